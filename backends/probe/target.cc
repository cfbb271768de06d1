#include "backends/probe/target.h"

#include <fcntl.h>

#include <algorithm>
#include <array>
#include <random>

#include "backends/pmem.h"
#include "backends/remote/client.h"
#include "core/base/checksum.h"
#include "core/base/error.h"

namespace tiervec::probe {
namespace {

Path argument_of(std::string_view name) { return name.substr(name.find(':') + 1); }

bool is_absent_file(std::string_view name) {
  std::error_code error;
  return name.starts_with("pmem:") && !exists(argument_of(name), error);
}

void load(Target& target, std::string_view name, const Path& directory, const DeviceOptions& options) {
  SectionFile section = fill_randomly(target.file.emplace(directory, target.size), target.size);
  if (name == "ssd") {
    const File file = File::open(section.path);
    file.sync();
    file.evict();
  }
  if (members_of(name).size() > 1) section.checksum = 0;  // so that a stripe keeps no files for it
  target.device = open_device(name, std::array{section}, options);
}

void open_filled(Target& target, std::string_view name, const DeviceOptions& options) {
  if (const auto members = members_of(name); members.size() > 1) {
    if (std::ranges::any_of(members, is_pmem))
      refuse("a probe would leave data on '{}'; probe each member alone", name);
    return load(target, name, members[0] == "ssd" ? "." : scratch_directory(), options);
  }
  if (name == "ssd" || name.starts_with("ssd:"))
    return load(target, "ssd", name.size() > 4 ? argument_of(name) : ".", options);
  if (is_absent_file(name)) {
    const ScratchFile pool(absolute(argument_of(name)).parent_path(), target.size);
    return load(target, "pmem:" + pool.path().string(), scratch_directory(), options);
  }
  if (is_pmem(name)) return void(target.device = open_pmem_as_it_is(name, target.size));
  if (is_remote(name)) {
    const Offer offer = ask_server(name, options);
    if (offer.pool_bytes == 0) {
      const auto largest = std::ranges::max_element(offer.sections, {}, &SectionFile::size);
      if (largest == offer.sections.end() || largest->size == 0) refuse("{} serves nothing to read", name);
      target.size = largest->size;
      return void(target.device = open_device(name, std::array{*largest}, options));
    }
    target.size = std::min(target.size, offer.pool_bytes / kPageBytes * kPageBytes);
  }
  load(target, name, scratch_directory(), options);
}

}  // namespace

Medium medium_of_target(std::string_view name) {
  return medium_of(members_of(name).size() == 1 && name.starts_with("ssd:") ? "ssd" : name);
}

Target open_target(std::string_view name, std::uint64_t size, std::size_t threads) {
  name = device_named(name);
  Target target{.size = size, .medium = medium_of_target(name)};
  open_filled(target, name, {.threads = threads});
  if (members_of(name).size() == 1 && name.starts_with("emu:")) {
    target.emulated = profile_of(name);
    target.share = target.emulated->share_for(threads);
  }
  return target;
}

SectionFile fill_randomly(const ScratchFile& file, std::uint64_t size) {
  const File output(file.path(), O_WRONLY);
  std::mt19937_64 random(size);
  std::vector<std::uint64_t> words(1 << 17);
  Checksum sum;
  for (std::uint64_t done = 0; done < size; done += bytes_of(words).size()) {
    std::ranges::generate(words, std::ref(random));
    const Bytes piece = bytes_of(words).first(std::min<std::uint64_t>(bytes_of(words).size(), size - done));
    output.write_at(done, piece);
    sum.add(piece);
  }
  return {"probe", file.path(), size, sum.value()};
}

void check_reachable(std::string_view name) {
  for (const std::string_view member : members_of(name)) {
    if (is_remote(member)) {
      ask_server(member, {});
    } else if (is_pmem(member) && !is_absent_file(member)) {
      pmem_holds(member, {});
    } else {
      open_target(member == "ssd" ? "dram" : member, kPageBytes, 1);  // an index's own files are always at hand
    }
  }
}

}  // namespace tiervec::probe
