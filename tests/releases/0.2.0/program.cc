// A user's program, written against the public headers of release 0.2.0. It names everything that was new in them.
// It must go on compiling and passing as it is: a change that needs an edit here breaks users' programs too.
#include <tiervec/device.h>
#include <tiervec/hooks.h>
#include <tiervec/tiervec.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <cstdio>
#include <fstream>
#include <random>
#include <string>
#include <type_traits>
#include <utility>

#define EXPECT(...) expect(__VA_ARGS__, #__VA_ARGS__, __LINE__)

namespace {

namespace fs = std::filesystem;
using Strings = std::vector<std::string>;
using tiervec::Column;
using tiervec::Value;
using tiervec::VectorId;

constexpr std::size_t kCount = 2000;  // the fewest that get a recall curve
constexpr std::size_t kDimension = 16;

static_assert(std::is_same_v<Value, std::variant<std::monostate, bool, std::int64_t, double, std::string, Strings>>);
static_assert(std::is_base_of_v<tiervec::Error, tiervec::BusyError>);
static_assert(tiervec::Medium::kDram != tiervec::Medium::kBlock);

void expect(bool holds, const char* condition, int line) {
  if (!holds) throw std::logic_error("line " + std::to_string(line) + ": expected " + condition);
}

template <typename Exception, typename Call>
bool throws(const Call& call) {
  try {
    call();
  } catch (const Exception&) {
    return true;
  }
  return false;
}

/// Vectors with string ids, and an attribute of each type.
struct Data {
  Data() {
    std::mt19937 random(1);
    for (float& value : values) value = static_cast<float>(random() % 64);
    for (std::size_t row = 0; row < kCount; ++row) {
      names.push_back("doc-" + std::to_string(row));
      columns[0].values.emplace_back(static_cast<double>(row) / 2);
      columns[1].values.push_back(row % 10 == 0 ? Value() : Value(static_cast<std::int64_t>(row)));
      columns[2].values.emplace_back(row % 2 == 1);
      columns[3].values.emplace_back(std::string(row % 3 == 0 ? "red" : "blue"));
      columns[4].values.emplace_back(Strings{"eco", names.back()});
    }
  }

  tiervec::VectorView rows(std::size_t first, std::size_t count) const {
    return {&values[first * kDimension], count, kDimension};
  }

  std::vector<float> values = std::vector<float>(kCount * kDimension);
  Strings names;
  std::vector<Column> columns = {{"price", {}}, {"stock", {}}, {"sold", {}}, {"colour", {}}, {.name = "tags"}};
};

void build_and_describe(const Data& data, const fs::path& directory) {
  tiervec::build(data.rows(0, kCount), directory,
                 {{"emu:cxl", "", {{"degree", "16"}}, 1, {}},
                  tiervec::Metric::kL2,
                  {},
                  {},
                  data.rows(0, 20),
                  data.names,
                  data.columns});
  const tiervec::Info info = tiervec::info(directory);
  const tiervec::Options types = {
      {"price", "float"}, {"stock", "integer"}, {"sold", "boolean"}, {"colour", "string"}, {"tags", "strings"}};
  EXPECT(info.has_string_ids && info.attributes == types && info.format_version >= 2);
  EXPECT(info.runs == 0 && info.unmerged == 0 && info.delta_bytes + info.lookup_bytes <= info.dram_bytes);
  const tiervec::RecallPoint& point = info.recall_curve.at(0);
  EXPECT(point.k > 0 && point.effort > 0 && point.recall > 0 && point.margin >= 0 && info.default_effort > 0);
}

void search(const Data& data, const fs::path& directory) {
  const tiervec::Index index(directory, {.threads = 1});
  const tiervec::Results found = index.search(data.rows(7, 2), {.k = 1, .effort = 200, .attributes = {"price"}});
  EXPECT(found.string_ids == Strings{"doc-7", "doc-8"} && found.ids == std::vector<VectorId>{7, 8});
  EXPECT(found.attributes == std::vector<Column>{{"price", {3.5, 4.0}}} && !found.statistics.estimated);
  EXPECT(index.search(data.rows(0, 1), {.recall = 0.9}).statistics.effort > 0);

  const tiervec::SearchOptions each{.k = 2, .filters = {"stock = 21 AND sold", "tags CONTAINS 'doc-4'"}};
  const Strings passing = {"doc-21", "", "doc-4", ""};
  EXPECT(index.search(data.rows(0, 2), each).string_ids == passing);
  EXPECT(index.search_async(data.rows(0, 2), each).get().string_ids == passing);
  std::promise<Strings> heard;
  const tiervec::SearchCallback done = [&heard](tiervec::Results results, const std::exception_ptr& error) {
    error ? heard.set_exception(error) : heard.set_value(std::move(results.string_ids));
  };
  index.search_async(data.rows(0, 2), each, done);
  EXPECT(heard.get_future().get() == passing);
  EXPECT(throws<tiervec::InputError>([&] { index.search_async(data.rows(0, 1), {.filter = "prise < 2"}); }));
}

void update(const Data& data, const fs::path& directory) {
  tiervec::Index writer(directory, {.threads = 1, .options = {{"delta_bytes", "1K"}}});
  tiervec::Index reader(directory, {.threads = 1});
  EXPECT(!reader.refresh());
  const Strings names = {"new", "doc-1"};
  const std::vector<Column> prices = {{"price", {1.25, std::int64_t{2}}}};
  EXPECT(writer.insert(data.rows(0, 2), {}, {.string_ids = names, .attributes = prices}).replaced == 1);
  const std::vector<Column> colours = {{"colour", {std::string("green")}}};
  writer.set_attributes({}, {.string_ids = std::span(data.names).subspan(2, 1), .attributes = colours});
  writer.set_attributes(std::vector<VectorId>{3}, {.attributes = colours});
  EXPECT(writer.remove({}, {1024, {}, {}, Strings{"doc-5", "absent"}, {}}) == 1);
  writer.wait_for_merges();

  EXPECT(reader.contains(5) && reader.refresh() && !reader.contains(5));
  EXPECT(reader.find(Strings{"doc-5"}) == std::vector{tiervec::kNoId});
  const std::vector<VectorId> ids = reader.find(Strings{"new", "doc-1", "doc-2", "doc-3"});
  const Value green = std::string("green");
  EXPECT(reader.fetch_attributes(ids, Strings{"price", "colour"}) ==
         std::vector<Column>{{"price", {1.25, 2.0, 1.0, 1.5}}, {"colour", {Value(), Value(), green, green}}});
}

void back_up(const fs::path& directory, const fs::path& folder) {
  tiervec::snapshot(directory, folder / "copy");
  EXPECT(tiervec::repair(folder / "copy", folder / "repaired", {.threads = 1}).empty());
  for (const char* name : {"copy", "repaired"}) {
    tiervec::check(folder / name);
    const tiervec::Info info = tiervec::info(folder / name);
    EXPECT(info.count == tiervec::info(directory).count && info.attributes == tiervec::info(directory).attributes);
  }
}

/// Its reads are pending until they are reaped.
class LateQueue final : public tiervec::Queue {
 public:
  LateQueue(std::span<const std::byte> bytes, const tiervec::QueueOptions& options)
      : bytes_(bytes), depth_(options.depth) {
    EXPECT(!options.buffers.empty());
    pending_.reserve(depth_);
  }

  tiervec::Enqueued enqueue(tiervec::Read& read) override {
    if (pending_.size() == depth_) return tiervec::Enqueued::kFull;
    read.data = read.buffer;
    read.error = read.offset + read.length > bytes_.size() ? ERANGE : 0;
    if (read.error != 0) return tiervec::Enqueued::kReady;
    pending_.push_back(&read);
    return tiervec::Enqueued::kPending;
  }

  void flush() override {}

  std::size_t reap(std::span<tiervec::Read*> done, bool /*wait*/) override {
    const std::size_t count = std::min(done.size(), pending_.size());
    for (tiervec::Read*& read : done.first(count)) {
      read = pending_.back();
      pending_.pop_back();
      std::ranges::copy(bytes_.subspan(read->offset, read->length), read->buffer);
    }
    return count;
  }

 private:
  std::span<const std::byte> bytes_;
  std::size_t depth_;
  std::vector<tiervec::Read*> pending_;
};

class LateDevice final : public tiervec::Device {
 public:
  LateDevice(std::string_view name, std::span<const tiervec::SectionFile> sections) : name_(name) {
    for (const auto& [section, path, size, checksum] : sections) {
      starts_.push_back(bytes_.size());
      bytes_.resize(bytes_.size() + size);
      std::ifstream file(path, std::ios::binary);
      file.read(reinterpret_cast<char*>(bytes_.data() + starts_.back()), static_cast<std::streamsize>(size));
      EXPECT(file.good());
    }
  }

  const std::string& name() const override { return name_; }
  tiervec::DeviceTraits traits() const override { return {64, 64, false, false, true, 1000, false}; }
  std::uint64_t offset_of(std::size_t section) const override { return starts_.at(section); }
  std::unique_ptr<tiervec::Queue> open_queue(const tiervec::QueueOptions& options) override {
    return std::make_unique<LateQueue>(bytes_, options);
  }
  std::string explain(int error) const override { return "late: " + Device::explain(error); }

 private:
  std::string name_;
  std::vector<std::uint64_t> starts_;
  std::vector<std::byte> bytes_;
};

void add_a_device(const Data& data, const fs::path& directory) {
  const tiervec::DeviceOpener open = [](std::string_view name, std::span<const tiervec::SectionFile> sections,
                                        const tiervec::DeviceOptions& options) {
    EXPECT(options.threads == 1 && !options.overwrite && options.timeout.count() > 0);
    return std::make_unique<LateDevice>(name, sections);
  };
  tiervec::register_device("late:", tiervec::Medium::kSecondTier, open);
  EXPECT(throws<tiervec::Error>([&] { tiervec::register_device("dram", tiervec::Medium::kDram, open); }));
  const tiervec::Read read{.offset = 0, .length = 1, .owner = nullptr, .query = 3};
  EXPECT(read.data == nullptr && read.error == 0);

  std::atomic<std::uint64_t> bytes = 0;
  const tiervec::TraceHook count = [&bytes](const tiervec::TracedRead& traced) {
    if (traced.offset % 64 == 0 && traced.requested <= traced.completed) bytes += traced.bytes;
  };
  const tiervec::TracedRead untraced;
  EXPECT(untraced.query == 0 && untraced.section.empty());
  const tiervec::Index index(directory, {.on = "late:1", .threads = 1, .trace = count});
  const tiervec::Results found = index.search(data.rows(7, 1), {.k = 1, .effort = 200});
  EXPECT(found.string_ids == Strings{"doc-7"} && index.is_emulated() && bytes > 0 && bytes == found.statistics.bytes);

  const tiervec::ProbeResult probed = tiervec::probe_device(
      "late:2", {.payload = 128, .depth = 2, .threads = 1, .seconds = 0.01, .size = 1 << 20, .trace = count});
  EXPECT(probed.iops > 0 && probed.bytes_per_second > probed.iops && probed.latency_us > 0 && probed.emulated);
}

void hear_notes(const Data& data, const fs::path& directory) {
  Strings notes;
  tiervec::set_note_handler([&notes](std::string_view note) { notes.emplace_back(note); });
  // This layout has no pages to place nodes in.
  tiervec::build(data.rows(0, 50), directory, {{.options = {{"layout", "csr"}, {"placement", "grown"}}}});
  tiervec::set_note_handler({});
  EXPECT(!notes.empty());
}

void read_a_frozen_index(const fs::path& directory) {
  const tiervec::Index index(directory, {.threads = 1});
  EXPECT(index.info().runs > 0 && index.info().unmerged > 0);
  const std::vector<VectorId> ids = index.find(Strings{"ドキュメント-1", "doc-0"});
  EXPECT(ids == std::vector<VectorId>{1, tiervec::kNoId});
  EXPECT(index.fetch_attributes(std::span(ids).first(1), Strings{"price", "tags", "rating"}) ==
         std::vector<Column>{{"price", {0.25}}, {"tags", {Strings{"eco"}}}, {"rating", {std::int64_t{4}}}});
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 3) {
    std::fputs("usage: program FROZEN_INDEXES SCRATCH_FOLDER\n", stderr);
    return 2;
  }
  try {
    const fs::path folder = fs::path(argv[2]) / "indexes";
    fs::remove_all(folder);
    fs::create_directories(folder);
    const Data data;
    build_and_describe(data, folder / "shop");
    search(data, folder / "shop");
    add_a_device(data, folder / "shop");
    update(data, folder / "shop");
    back_up(folder / "shop", folder);
    hear_notes(data, folder / "noted");
    read_a_frozen_index(fs::path(argv[1]) / "graph-runs");
    back_up(fs::path(argv[1]) / "graph-runs", folder);
    fs::remove_all(folder);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "error: %s\n", error.what());
    return 1;
  }
  return 0;
}
