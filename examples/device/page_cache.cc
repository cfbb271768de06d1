// A new device, which reads an index's files through the kernel's page cache. Usage: example_device DIRECTORY
//
// To make it one of tiervec's own, move all but main() to backends/, and give it a line in backends/registry.cc:
//   Entry{"cached", "", open_cached, always<Medium::kBlock>},
// Then name it in tests/backends/devices_under_test.cc, and the conformance suite tests it.
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <random>

#include "backends/sections.h"
#include "core/vectors.h"
#include "index/engine.h"

namespace tiervec {
namespace {

/// Each read ends inside enqueue(). A device that overlaps reads returns kPending, and hands them back from reap().
class CachedQueue final : public Queue {
 public:
  CachedQueue(const SectionMap& map, std::span<const File> files) : map_(map), files_(files) {}

  Enqueued enqueue(Read& read) override {
    const std::optional<std::size_t> section = map_.find(read.offset, read.length);
    if (!section) return finish_now(read, nullptr, ERANGE);
    const auto offset = static_cast<off_t>(read.offset - map_.offset_of(*section));
    const ssize_t got = ::pread(files_[*section].descriptor(), read.buffer, read.length, offset);
    if (got != read.length) return finish_now(read, nullptr, got < 0 ? errno : EIO);
    return finish_now(read, read.buffer);
  }
  void flush() override {}
  std::size_t reap(std::span<Read*> /*done*/, bool /*wait*/) override { return 0; }

 private:
  const SectionMap& map_;
  std::span<const File> files_;
};

class CachedDevice final : public MappedDevice {
 public:
  CachedDevice(std::string_view name, Sections sections) : MappedDevice(name, sections, {.persistent = true}) {
    for (const SectionFile& section : sections) files_.push_back(open_section(section));
  }

  std::unique_ptr<Queue> open_queue(const QueueOptions& /*options*/) override {
    return std::make_unique<CachedQueue>(map_, files_);
  }

 private:
  std::vector<File> files_;
};

std::unique_ptr<Device> open_cached(std::string_view name, Sections sections, const DeviceOptions& /*options*/) {
  return std::make_unique<CachedDevice>(name, sections);
}

}  // namespace
}  // namespace tiervec

int main(int argc, char** argv) try {
  using namespace tiervec;
  if (argc != 2) throw InputError("usage: example_device DIRECTORY");
  constexpr std::size_t kDimension = 16;
  std::vector<float> values(500 * kDimension);
  std::mt19937 random(1);
  for (float& value : values) value = std::normal_distribution<float>()(random);
  const VectorView vectors = view_of(values, kDimension);
  build(vectors, argv[1], {{.for_device = "emu:cxl"}});

  // No search code knows the device, so it must give the answers that DRAM gives.
  const Results expected = Index(argv[1], {.on = "dram"}).search(vectors);
  // Until the registry knows its name, it stands in for "ssd".
  const Results found = Engine(argv[1], {.on = "ssd"}, open_cached).search(vectors, {});
  const bool is_same = found.ids == expected.ids;
  std::printf("%llu reads gave %s answers as dram\n", static_cast<unsigned long long>(found.statistics.reads),
              is_same ? "the same" : "other");
  return is_same ? 0 : 1;
} catch (const tiervec::Error& error) {
  std::fprintf(stderr, "error: %s\n", error.what());
  return 2;
}
