#include "index/filter/condition.h"

#include <map>
#include <mutex>

namespace tiervec {
namespace {

using Places = std::vector<NodeId>;

/// It can test any place, and go through its candidates: places among which are all that pass.
class Condition {
 public:
  virtual ~Condition() = default;

  virtual bool has(NodeId place) const = 0;
  virtual void expect(Nodes /*places*/) const {}
  /// Whether every candidate passes, and comes once.
  virtual bool is_exact() const { return false; }
  virtual std::size_t candidates() const = 0;
  /// Appends each candidate once.
  virtual void list(Places& out) const = 0;
  /// Appends about so many, spread evenly. There are more than that.
  virtual void sample(std::size_t wanted, Places& out) const = 0;
  virtual const Bitmap* bitmap() const { return nullptr; }
};

using Conditions = std::vector<std::unique_ptr<Condition>>;

class InBitmap final : public Condition {
 public:
  explicit InBitmap(std::shared_ptr<const Bitmap> bitmap) : bitmap_(std::move(bitmap)), count_(bitmap_->count()) {}

  bool has(NodeId place) const override { return bitmap_->has(place); }
  bool is_exact() const override { return true; }
  std::size_t candidates() const override { return count_; }
  void list(Places& out) const override { bitmap_->append_to(out); }
  void sample(std::size_t wanted, Places& out) const override { bitmap_->sample(wanted, out); }
  const Bitmap* bitmap() const override { return bitmap_.get(); }

 private:
  std::shared_ptr<const Bitmap> bitmap_;
  std::size_t count_;
};

/// A test for which every vector is a candidate.
class Tested final : public Condition {
 public:
  Tested(const Filterable& vectors, std::function<bool(NodeId)> test) : vectors_(vectors), test_(std::move(test)) {}

  bool has(NodeId place) const override { return test_(place); }
  std::size_t candidates() const override { return vectors_.places; }
  void list(Places& out) const override { sample(vectors_.places, out); }
  void sample(std::size_t wanted, Places& out) const override {
    const std::shared_ptr<const Bitmap> occupied = vectors_.occupied ? vectors_.occupied() : nullptr;
    for (std::size_t i = 0; i < wanted; ++i) {
      const auto place = static_cast<NodeId>(wanted == vectors_.places ? i : spread(i, wanted, vectors_.places));
      if (!occupied || occupied->has(place)) out.push_back(place);
    }
  }

 private:
  const Filterable& vectors_;
  std::function<bool(NodeId)> test_;
};

/// The codes from the first border up to the second, from the third up to the fourth, and so on.
using Borders = std::vector<StoredColumn::Code>;

class InRanges final : public Condition {
 public:
  InRanges(const StoredColumn& column, Borders borders) : column_(column), borders_(std::move(borders)) {
    for (std::size_t i = 0; i < borders_.size(); i += 2) {
      const std::uint64_t first = column.first_posting(borders_[i]);
      count_ += runs_.emplace_back(first, column.first_posting(borders_[i + 1]) - first).second;
    }
  }

  bool has(NodeId place) const override {
    return column_.any_code(place, [&](StoredColumn::Code code) {
      if (borders_.size() == 2) return code - borders_[0] < borders_[1] - borders_[0];
      return (std::ranges::upper_bound(borders_, code) - borders_.begin()) % 2 == 1;
    });
  }
  void expect(Nodes places) const override { column_.expect(places); }
  bool is_exact() const override {
    return !column_.is_list() || (borders_.size() == 2 && borders_[0] + 1 == borders_[1]);
  }
  std::size_t candidates() const override { return count_; }

  void list(Places& out) const override {
    constexpr std::uint64_t kPlacesAtOnce = BoundedMapping::kPieceBytes / sizeof(NodeId);
    Bitmap distinct;
    Places room;
    for (const auto& [first, count] : runs_) {
      for (std::uint64_t done = 0; done < count; done += kPlacesAtOnce) {
        const Nodes places = column_.postings(first + done, std::min(kPlacesAtOnce, count - done), room);
        is_exact() ? void(out.insert(out.end(), places.begin(), places.end())) : distinct.add(places);
      }
    }
    distinct.append_to(out);
  }

  void sample(std::size_t wanted, Places& out) const override {
    Places room;
    auto run = runs_.begin();
    for (std::uint64_t i = 0, before = 0; i < wanted; ++i) {
      const std::uint64_t rank = spread(i, wanted, count_);
      for (; rank >= before + run->second; ++run) before += run->second;
      out.push_back(column_.postings(run->first + rank - before, 1, room)[0]);
    }
  }

 private:
  const StoredColumn& column_;
  Borders borders_;
  std::vector<std::pair<std::uint64_t, std::uint64_t>> runs_;  // the first posting, and how many
  std::size_t count_ = 0;
};

/// Its candidates are those of the operand that has the fewest.
class AllOf final : public Condition {
 public:
  explicit AllOf(Conditions operands) : operands_(std::move(operands)) {
    std::ranges::stable_sort(operands_, {}, [](const auto& operand) { return operand->candidates(); });
  }

  bool has(NodeId place) const override {
    return std::ranges::all_of(operands_, [&](const auto& operand) { return operand->has(place); });
  }
  void expect(Nodes places) const override {
    for (const auto& operand : operands_) operand->expect(places);
  }
  std::size_t candidates() const override { return operands_[0]->candidates(); }
  void sample(std::size_t wanted, Places& out) const override { operands_[0]->sample(wanted, out); }

  void list(Places& out) const override {
    if (operands_[0]->bitmap() == nullptr) return operands_[0]->list(out);
    Bitmap common(*operands_[0]->bitmap());
    for (const auto& operand : std::span(operands_).subspan(1)) {
      if (operand->bitmap() != nullptr) common.intersect(*operand->bitmap());
    }
    common.append_to(out);
  }

 private:
  Conditions operands_;
};

class AnyOf final : public Condition {
 public:
  explicit AnyOf(Conditions operands) : operands_(std::move(operands)) {
    // A few bitmaps are asked one by one, since joining them takes time in proportion to their places.
    constexpr std::size_t kMostSeparateBitmaps = 16;
    std::vector<const Bitmap*> bitmaps;
    for (const auto& operand : operands_) {
      if (operand->bitmap() != nullptr) bitmaps.push_back(operand->bitmap());
    }
    if (bitmaps.size() > kMostSeparateBitmaps) {
      auto joined = std::make_unique<InBitmap>(Bitmap::union_of(bitmaps));
      std::erase_if(operands_, [](const auto& operand) { return operand->bitmap() != nullptr; });
      operands_.push_back(std::move(joined));
    }
    for (const auto& operand : operands_) count_ += operand->candidates();
  }

  bool has(NodeId place) const override {
    return std::ranges::any_of(operands_, [&](const auto& operand) { return operand->has(place); });
  }
  std::size_t candidates() const override { return count_; }

  void list(Places& out) const override {
    Bitmap distinct;
    for (const auto& operand : operands_) {
      Places own;
      operand->list(own);
      distinct.add(own);
    }
    distinct.append_to(out);
  }

  void sample(std::size_t wanted, Places& out) const override {
    for (auto operand = operands_.begin(); operand != operands_.end(); ++operand) {
      Places own;
      const double share = static_cast<double>((*operand)->candidates()) / static_cast<double>(count_);
      const auto due = static_cast<std::size_t>(std::ceil(share * static_cast<double>(wanted)));
      due < (*operand)->candidates() ? (*operand)->sample(due, own) : (*operand)->list(own);
      // A place counts for the first operand that it passes.
      std::ranges::copy_if(own, std::back_inserter(out), [&](NodeId place) {
        return (*operand)->has(place) &&
               std::none_of(operands_.begin(), operand, [&](const auto& other) { return other->has(place); });
      });
    }
  }

 private:
  Conditions operands_;
  std::size_t count_ = 0;
};

/// The ranges that so many of those in `all` cover, which may overlap.
Borders covered(const Borders& all, int times) {
  std::map<StoredColumn::Code, int> steps;
  for (std::size_t i = 0; i < all.size(); ++i) steps[all[i]] += i % 2 == 0 ? 1 : -1;
  Borders borders;
  int depth = 0;
  for (const auto& [code, step] : steps) {
    if (((depth += step) >= times) != (borders.size() % 2 == 1)) borders.push_back(code);
  }
  return borders;
}

Borders borders_of(const Filter& filter, const StoredColumn& column) {
  Borders all;
  for (const Interval& interval : filter.intervals) {
    const auto first = column.partition_point([&](const Key& key) { return interval.begins_after(key); });
    const auto end = column.partition_point([&](const Key& key) { return !interval.ends_before(key); });
    if (first < end) all.insert(all.end(), {first, end});
  }
  for (const Filter& operand : filter.operands) std::ranges::copy(borders_of(operand, column), std::back_inserter(all));
  if (filter.operation == Filter::Operation::kNot) {
    all.insert(all.begin(), 0);
    all.push_back(column.codes());
  }
  return covered(all, filter.operation == Filter::Operation::kAnd ? static_cast<int>(filter.operands.size()) : 1);
}

class LazyMatches final : public Matches {
 public:
  LazyMatches(const Filter* filter, std::shared_ptr<const Bitmap> allowed, Filterable vectors)
      : vectors_(std::move(vectors)) {
    Conditions both;
    if (filter != nullptr) both.push_back(bind(*filter));
    if (allowed) both.push_back(std::make_unique<InBitmap>(std::move(allowed)));
    root_ = both.size() == 1 ? std::move(both[0]) : std::make_unique<AllOf>(std::move(both));
  }

  bool has(NodeId place) const override { return root_->has(place); }
  void expect(Nodes places) const override { root_->expect(places); }
  bool has_id(VectorId id) const override {
    const NodeId place = vectors_.place_of(id);
    return place != kNoNode && has(place);
  }
  std::size_t candidates() const override { return root_->candidates(); }

  std::size_t count() const override {
    if (root_->is_exact()) return candidates();
    sample();
    return estimate_;
  }

  Nodes all() const override {
    const std::scoped_lock lock(mutex_);
    if (!all_) {
      Places listed;
      root_->list(listed);
      all_ = passing(std::move(listed));
    }
    return *all_;
  }

  // The sample grows until enough of it passes to estimate from.
  Nodes sample() const override {
    constexpr std::size_t kFirstSample = 512;
    constexpr std::size_t kEnoughPassed = 24;
    const std::scoped_lock lock(mutex_);
    for (std::size_t wanted = kFirstSample; !sample_; wanted *= 4) {
      const bool is_whole = (root_->is_exact() ? 1 : 4) * wanted >= candidates();
      Places taken;
      if (is_whole) {
        estimate_ = all().size();
        const std::size_t count = std::min(estimate_, kFirstSample);
        for (std::size_t i = 0; i < count; ++i) taken.push_back(all()[spread(i, count, estimate_)]);
      } else {
        root_->sample(wanted, taken);
        taken = passing(std::move(taken));
        estimate_ = std::min(vectors_.places, taken.size() * (candidates() / wanted));
      }
      if (is_whole || taken.size() >= kEnoughPassed) sample_ = std::move(taken);
    }
    return *sample_;
  }

 private:
  Places passing(Places places) const {
    std::erase_if(places, [&, is_exact = root_->is_exact()](NodeId place) {
      return place >= vectors_.places || (!is_exact && !has(place));
    });
    return places;
  }

  /// The stored column on whose codes alone the filter depends, if there is one. Operators on a list depend on more
  /// than one code at a time.
  const StoredColumn* sole_column(const Filter& filter) const {
    if (filter.operation == Filter::Operation::kLabel || vectors_.table == nullptr) return nullptr;
    if (filter.operation == Filter::Operation::kComparison) return vectors_.table->column(filter.attribute);
    const StoredColumn* column = sole_column(filter.operands[0]);
    const bool is_same = std::ranges::all_of(std::span(filter.operands).subspan(1),
                                             [&](const Filter& other) { return sole_column(other) == column; });
    return column != nullptr && is_same && !column->is_list() ? column : nullptr;
  }

  std::unique_ptr<Condition> bind(const Filter& filter) const {
    if (const StoredColumn* column = sole_column(filter))
      return std::make_unique<InRanges>(*column, borders_of(filter, *column));
    if (filter.operation == Filter::Operation::kLabel)
      return std::make_unique<InBitmap>(vectors_.places_with(filter.label));
    if (filter.operation == Filter::Operation::kComparison) {
      if (!vectors_.fields) return std::make_unique<InBitmap>(std::make_shared<Bitmap>());
      return std::make_unique<Tested>(vectors_, [this, &filter](NodeId place) {
        return filter.admits(field_of(vectors_.fields(place), filter.attribute));
      });
    }
    if (filter.operation == Filter::Operation::kNot) {
      return std::make_unique<Tested>(
          vectors_, [inner = std::shared_ptr(bind(filter.operands[0]))](NodeId place) { return !inner->has(place); });
    }
    // Two bounds on one attribute make one range, which has far fewer candidates than either.
    const bool is_and = filter.operation == Filter::Operation::kAnd;
    std::map<const StoredColumn*, std::pair<Borders, int>> ranges;
    Conditions operands;
    for (const Filter& operand : filter.operands) {
      if (const StoredColumn* column = sole_column(operand); column != nullptr && !column->is_list()) {
        std::ranges::copy(borders_of(operand, *column), std::back_inserter(ranges[column].first));
        ++ranges[column].second;
      } else {
        operands.push_back(bind(operand));
      }
    }
    for (const auto& [column, all] : ranges)
      operands.push_back(std::make_unique<InRanges>(*column, covered(all.first, is_and ? all.second : 1)));
    if (is_and) return std::make_unique<AllOf>(std::move(operands));
    return std::make_unique<AnyOf>(std::move(operands));
  }

  Filterable vectors_;
  std::unique_ptr<Condition> root_;
  mutable std::recursive_mutex mutex_;
  mutable std::optional<Places> all_;
  mutable std::optional<Places> sample_;
  mutable std::size_t estimate_ = 0;
};

}  // namespace

std::unique_ptr<Matches> find_matches(const Filter* filter, std::shared_ptr<const Bitmap> allowed, Filterable vectors) {
  return std::make_unique<LazyMatches>(filter, std::move(allowed), std::move(vectors));
}

}  // namespace tiervec
