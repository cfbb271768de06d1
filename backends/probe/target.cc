#include "backends/probe/target.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdlib>
#include <random>

#include "backends/pmem.h"
#include "backends/remote/client.h"
#include "core/base/checksum.h"
#include "core/base/error.h"
#include "core/base/names.h"

namespace tiervec::probe {
namespace {

/// A file that has no name, so that nothing is left behind however the process ends.
class ScratchFile {
 public:
  explicit ScratchFile(const Path& directory, std::uint64_t size) {
    std::string name = directory / "tiervec-probe-XXXXXX";
    descriptor_ = Descriptor(::mkostemp(name.data(), O_CLOEXEC));
    if (!descriptor_.is_open())
      refuse("cannot make a scratch file in {}: {}", directory.string(), describe_errno(errno));
    ::unlink(name.c_str());
    if (const std::uint64_t room = std::filesystem::space(directory).available; room < size) {
      refuse("{} has {} free, and the probe needs {}; lower it with --set size=", directory.string(),
             format_bytes(room), format_bytes(size));
    }
  }

  Path path() const { return fmt::format("/proc/self/fd/{}", descriptor_.get()); }

  /// With random bytes, which no disk can compress or leave unwritten.
  SectionFile fill(std::uint64_t size, bool durable) const {
    const File file(path(), O_WRONLY);
    std::mt19937_64 random(size);
    std::vector<std::uint64_t> words(1 << 17);
    Checksum sum;
    for (std::uint64_t done = 0; done < size; done += bytes_of(words).size()) {
      std::ranges::generate(words, std::ref(random));
      const Bytes piece = bytes_of(words).first(std::min<std::uint64_t>(bytes_of(words).size(), size - done));
      file.write_at(done, piece);
      sum.add(piece);
    }
    if (durable) {
      file.sync();
      file.evict();
    }
    return {"probe", path(), size, sum.value()};
  }

 private:
  Descriptor descriptor_;
};

Path temporary_directory() {
  const char* chosen = std::getenv("TMPDIR");
  return chosen != nullptr && *chosen != '\0' ? chosen : "/tmp";
}

std::unique_ptr<Device> open_on_scratch(std::string_view name, const Path& directory, std::uint64_t size,
                                        const DeviceOptions& options) {
  return open_device(name, std::array{ScratchFile(directory, size).fill(size, name == "ssd")}, options);
}

/// Sets `size` to what there is to read.
std::unique_ptr<Device> open_filled(std::string_view name, std::uint64_t& size, const DeviceOptions& options) {
  const Path argument = name.substr(name.find(':') + 1);
  if (name == "ssd" || name.starts_with("ssd:")) {
    return open_on_scratch("ssd", name.size() > 4 ? argument : ".", size, options);
  }
  if (std::error_code error; name.starts_with("pmem:") && !exists(argument, error)) {
    const ScratchFile pool(absolute(argument).parent_path(), size);
    return open_on_scratch("pmem:" + pool.path().string(), temporary_directory(), size, options);
  }
  if (name.starts_with("pmem:") || name.starts_with("dax:")) return open_pmem_as_it_is(name, size);
  if (name.starts_with("rdma:") || name.starts_with("fabric:")) {
    const Offer offer = ask_server(name, options);
    if (offer.pool_bytes == 0) {
      const auto largest = std::ranges::max_element(offer.sections, {}, &SectionFile::size);
      if (largest == offer.sections.end() || largest->size == 0) refuse("{} serves nothing to read", name);
      size = largest->size;
      return open_device(name, std::array{*largest}, options);
    }
    size = std::min(size, offer.pool_bytes / kPageBytes * kPageBytes);
  }
  return open_on_scratch(name, temporary_directory(), size, options);
}

}  // namespace

Target open_target(std::string_view name, std::uint64_t size, std::size_t threads) {
  Target target{.size = size, .medium = medium_of(name.starts_with("ssd:") ? "ssd" : name)};
  target.device = open_filled(name, target.size, {.threads = threads});
  if (name.starts_with("emu:")) {
    target.emulated = profile_of(name);
    target.share = target.emulated->share_for(threads);
  }
  return target;
}

}  // namespace tiervec::probe
