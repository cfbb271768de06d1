#include "index/attributes/key_sorter.h"

#include <fcntl.h>

#include <algorithm>
#include <array>

#include "core/os/random.h"
#include "index/attributes/keys.h"

namespace tiervec {
namespace {

constexpr std::size_t kRunBufferBytes = 64 << 10;

/// It comes before each key in the file.
struct SpilledKey {
  std::uint64_t tag = 0;
  std::uint64_t length = 0;
};

}  // namespace

class KeySorter::RunReader {
 public:
  RunReader(const File& file, std::uint64_t begin, std::uint64_t end) : file_(&file), next_(begin), end_(end) {}

  /// Moves to the next key, and says whether there is one.
  bool advance() {
    if (used_ == buffer_.size() && next_ == end_) return false;
    const auto spilled = load<SpilledKey>(take(sizeof(SpilledKey)).data());
    current_ = {take(spilled.length), spilled.tag};
    return true;
  }
  const std::pair<std::string_view, std::uint64_t>& current() const { return current_; }

 private:
  std::string_view take(std::size_t bytes) {
    if (used_ + bytes > buffer_.size()) {
      buffer_.erase(0, std::exchange(used_, 0));
      const std::size_t kept = buffer_.size();
      buffer_.resize(kept + std::min<std::uint64_t>(std::max(bytes, kRunBufferBytes) - kept, end_ - next_));
      file_->read_at(next_, std::as_writable_bytes(std::span(buffer_).subspan(kept)));
      next_ += buffer_.size() - kept;
    }
    return std::string_view(buffer_).substr(std::exchange(used_, used_ + bytes), bytes);
  }

  const File* file_;
  std::uint64_t next_;
  std::uint64_t end_;
  std::string buffer_;
  std::size_t used_ = 0;
  std::pair<std::string_view, std::uint64_t> current_;
};

void KeySorter::add(std::string_view key, std::uint64_t tag) {
  if (keys_.size() + key.size() + (entries_.size() + 1) * sizeof(Entry) > run_bytes_) spill();
  std::array<char, sizeof Entry::prefix> prefix{};
  key.copy(prefix.data(), prefix.size());
  entries_.push_back({from_big_endian({prefix.data(), prefix.size()}), tag, keys_.size(), key.size()});
  keys_ += key;
}

void KeySorter::sort() {
  std::ranges::sort(entries_, [&](const Entry& a, const Entry& b) {
    return a.prefix != b.prefix ? a.prefix < b.prefix : std::pair(key_of(a), a.tag) < std::pair(key_of(b), b.tag);
  });
}

void KeySorter::spill() {
  if (entries_.empty()) return;
  if (!file_) {
    file_.emplace(segment_.scratch() / fmt::format("{:016x}.keys", random_number()), O_RDWR | O_CREAT | O_EXCL);
    std::filesystem::remove(file_->path());
  }
  sort();
  std::uint64_t end = run_starts_.back();
  std::string buffer;
  for (const Entry& entry : entries_) {
    const SpilledKey spilled{entry.tag, entry.length};
    buffer.append(reinterpret_cast<const char*>(&spilled), sizeof spilled).append(key_of(entry));
    if (buffer.size() < kRunBufferBytes && &entry != &entries_.back()) continue;
    file_->write_at(std::exchange(end, end + buffer.size()), bytes_of(buffer));
    buffer.clear();
  }
  run_starts_.push_back(end);
  entries_.clear();
  keys_.clear();
}

void KeySorter::for_each(const Visit& visit) {
  if (file_) {
    spill();
    return merge_runs(visit);
  }
  if (!std::exchange(is_sorted_, true)) sort();
  for (std::size_t i = 0; i < entries_.size(); ++i)
    visit(key_of(entries_[i]), entries_[i].tag, i == 0 || key_of(entries_[i]) != key_of(entries_[i - 1]));
}

void KeySorter::merge_runs(const Visit& visit) const {
  std::vector<RunReader> runs;
  for (std::size_t i = 1; i < run_starts_.size(); ++i)
    runs.emplace_back(file_.value(), run_starts_[i - 1], run_starts_[i]);
  std::vector<RunReader*> heap;
  for (RunReader& run : runs) {
    if (run.advance()) heap.push_back(&run);
  }
  const auto is_later = [](const RunReader* a, const RunReader* b) { return a->current() > b->current(); };
  std::ranges::make_heap(heap, is_later);
  std::string last;
  for (bool is_first = true; !heap.empty(); is_first = false) {
    std::ranges::pop_heap(heap, is_later);
    const auto [key, tag] = heap.back()->current();
    const bool is_new = is_first || key != last;
    if (is_new) last = key;
    visit(key, tag, is_new);
    heap.back()->advance() ? void(std::ranges::push_heap(heap, is_later)) : heap.pop_back();
  }
}

}  // namespace tiervec
