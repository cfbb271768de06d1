#include "backends/pmem.h"

#ifdef TIERVEC_HAVE_PMEM
#include <fcntl.h>
#include <libpmem2.h>
#include <sys/file.h>
#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <thread>

#include "backends/devdax.h"
#include "backends/handle.h"
#include "backends/memory.h"
#include "core/base/checksum.h"
#include "core/base/error.h"
#include "core/base/names.h"

namespace tiervec {
namespace {

constexpr DeviceTraits kTraits{.granularity = kCacheLineBytes, .persistent = true, .typical_latency_ns = 400};

/// It lies in the first page, and the sections follow.
struct Header {
  std::array<char, 8> magic{'T', 'I', 'E', 'R', 'V', 'E', 'C', 'P'};
  std::uint64_t version = 1;
  std::uint64_t size = 0;
  std::uint64_t identity = 0;  ///< Of the sections' names, sizes and checksums.
  std::uint64_t checksum = 0;  ///< Of the fields above.
  std::uint64_t complete = 0;  ///< Set last, in one store, which a power cut cannot tear.

  std::uint64_t sum() const {
    return checksum_of({reinterpret_cast<const std::byte*>(this), offsetof(Header, checksum)});
  }
  bool is_ours() const { return magic == Header().magic && version == Header().version && checksum == sum(); }
  bool operator==(const Header&) const = default;
};

Header header_for(Sections sections) {
  Checksum identity;
  for (const SectionFile& section : sections) {
    identity.add(bytes_of(std::array<std::uint64_t, 3>{section.name.size(), section.size, section.checksum}));
    identity.add(bytes_of(section.name));
  }
  Header header{.size = SectionMap(sections).size(), .identity = identity.value(), .complete = 1};
  header.checksum = header.sum();
  return header;
}

void free_source(pmem2_source* source) { pmem2_source_delete(&source); }
void free_config(pmem2_config* config) { pmem2_config_delete(&config); }
void free_map(pmem2_map* map) { pmem2_map_delete(&map); }

Path path_of(std::string_view name) { return name.substr(name.find(':') + 1); }
bool is_dax(std::string_view name) { return name.starts_with("dax:"); }

/// False for a file that is yet to be made.
bool is_there(std::string_view name) {
  std::error_code error;
  const auto status = std::filesystem::status(path_of(name), error);
  if (is_dax(name) && !is_character_file(status)) {
    refuse("{} is not a devdax device; 'tiervec probe' lists those, and a file is named pmem:FILE", name);
  }
  if (!is_dax(name) && exists(status) && !is_regular_file(status)) {
    refuse("{} is not a regular file; a devdax device is named dax:/dev/dax0.0", name);
  }
  return exists(status);
}

/// The open device. Readers hold a shared lock on it and the one writer an exclusive one.
class Region {
 public:
  Region(std::string_view name, bool writable)
      : name_(name),
        file_(path_of(name), !writable      ? O_RDONLY
                             : is_dax(name) ? O_RDWR
                                            : O_RDWR | O_CREAT),
        writable_(writable) {}

  bool lock() const {
    while (::flock(file_.descriptor(), writable_ ? LOCK_EX | LOCK_NB : LOCK_SH) != 0) {
      if (errno == EWOULDBLOCK) return false;
      if (errno != EINTR) fail("cannot lock {}: {}", name_, describe_errno(errno));
    }
    return true;
  }

  void map() {
    map_.reset();
    if (is_dax(name_)) return map_device();
    if (file_.size() == 0) return;
    pmem2_source* source = nullptr;
    check(pmem2_source_from_fd(&source, file_.descriptor()));
    const Handle<pmem2_source, free_source> source_owner(source);
    pmem2_config* config = nullptr;
    check(pmem2_config_new(&config));
    const Handle<pmem2_config, free_config> config_owner(config);
    // The coarsest that will do: the library picks the finest that the mapping has, and flushes to suit.
    check(pmem2_config_set_required_store_granularity(config, PMEM2_GRANULARITY_PAGE));
    check(pmem2_config_set_protection(config, PMEM2_PROT_READ | (writable_ ? PMEM2_PROT_WRITE : 0)));
    pmem2_map* map = nullptr;
    check(pmem2_map_new(&map, config, source));
    map_.reset(map);
  }

  std::span<std::byte> bytes() const {
    if (!map_) return {};
    return {static_cast<std::byte*>(pmem2_map_get_address(map_.get())), pmem2_map_get_size(map_.get())};
  }

  Header header() const {
    return bytes().size() >= sizeof(Header) ? load<Header>(bytes().data()) : Header{.version = 0};
  }
  bool holds(const Header& wanted) const { return header() == wanted && bytes().size() >= room_for(wanted); }
  bool is_cached() const { return pmem2_map_get_store_granularity(map_.get()) == PMEM2_GRANULARITY_PAGE; }

  /// Whether writing loses nothing: it is all zeros, or a load of ours that was cut short.
  bool is_free() const { return header().is_ours() ? header().complete == 0 : is_blank(); }

  bool is_blank() const {
    const auto all = bytes();
    return all.empty() || (all[0] == std::byte{0} && std::memcmp(all.data(), all.data() + 1, all.size() - 1) == 0);
  }

  void place(Sections sections, Header header) {
    make_room(room_for(header));
    header.complete = 0;
    mark_complete(0);
    write(0, std::as_bytes(std::span(&header, 1)));
    const Mapping chunk = Mapping::anonymous(8 << 20);
    stream_sections(sections, chunk.bytes(),
                    [&](std::uint64_t offset, Bytes piece) { write(kPageBytes + offset, piece); });
    mark_complete(1);
  }

  /// The header goes last, so a cut leaves a load that looks unfinished.
  void unload() {
    mark_complete(0);
    const auto clear = pmem2_get_memset_fn(map_.get());
    clear(&bytes()[kPageBytes], 0, header().size, PMEM2_F_MEM_NONTEMPORAL);
    clear(bytes().data(), 0, sizeof(Header), PMEM2_F_MEM_NONTEMPORAL);
  }

 private:
  static std::uint64_t room_for(const Header& header) { return kPageBytes + header.size + kSlackBytes; }

  void check(int result) const {
    if (result != 0) refuse("cannot map {}: {}", name_, pmem2_errormsg());
  }

  /// libpmem2 still supplies the stores that persist. The source only has to be one that it will not examine.
  void map_device() {
    device_ = map_devdax(file_, writable_);
    pmem2_source* source = nullptr;
    check(pmem2_source_from_anon(&source, device_.size()));
    const Handle<pmem2_source, free_source> source_owner(source);
    pmem2_map* map = nullptr;
    check(pmem2_map_from_existing(&map, source, device_.data(), device_.size(), PMEM2_GRANULARITY_CACHE_LINE));
    map_.reset(map);
  }

  void make_room(std::uint64_t size) {
    if (is_dax(name_)) {
      if (bytes().size() >= size) return;
      refuse("{} has {}, and {} are needed", name_, format_bytes(bytes().size()), format_bytes(size));
    }
    // A store to a hole on a full file system would kill the process, so the blocks are claimed first.
    // fsdax maps huge pages only where the file reaches to their end.
    const auto length = static_cast<off_t>(round_up(size, 2 << 20));
    if (const int error = ::posix_fallocate(file_.descriptor(), 0, length); error != 0) {
      fail("cannot make room for {} in {}: {}", format_bytes(length), name_, describe_errno(error));
    }
    file_.sync();
    map();
  }

  /// The bytes are persistent when it returns.
  void write(std::uint64_t offset, Bytes piece) const {
    pmem2_get_memcpy_fn(map_.get())(&bytes()[offset], piece.data(), piece.size(), PMEM2_F_MEM_NONTEMPORAL);
  }

  void mark_complete(std::uint64_t value) const {
    std::byte* word = &bytes()[offsetof(Header, complete)];
    store(word, value);
    pmem2_get_persist_fn(map_.get())(word, sizeof value);
  }

  std::string name_;
  File file_;
  bool writable_;
  Mapping device_;
  Handle<pmem2_map, free_map> map_;
};

std::shared_ptr<Region> open_to_read(std::string_view name) {
  auto region = std::make_shared<Region>(name, false);
  region->lock();
  region->map();
  return region;
}

std::unique_ptr<Device> lend(std::string_view name, Sections sections, const std::shared_ptr<Region>& region,
                             std::size_t start) {
  if (region->is_cached()) note_once(fmt::format("{} is not on a DAX file system, so the page cache serves it", name));
#ifdef MADV_POPULATE_READ
  // A prefetch does nothing for a page that is not mapped yet.
  ::madvise(region->bytes().data(), start + SectionMap(sections).size(), MADV_POPULATE_READ);
#endif
  return memory_device(name, sections, {region, region->bytes().data() + start}, kTraits);
}

}  // namespace

std::unique_ptr<Device> open_pmem(std::string_view name, Sections sections, const DeviceOptions& options) {
  const Header wanted = header_for(sections);
  // Processes that start together stand in each other's way for a moment.
  for (int attempt = 0; attempt < 20; ++attempt) {
    if (is_there(name)) {
      if (const auto region = open_to_read(name); region->holds(wanted))
        return lend(name, sections, region, kPageBytes);
    }
    require_files(sections);
    for (const SectionFile& section : sections) {
      std::error_code absent;
      if (equivalent(section.path, path_of(name), absent)) refuse("{} is a file of the index itself", name);
    }
    Region region(name, true);
    if (!region.lock()) {
      std::this_thread::sleep_for(std::chrono::milliseconds(attempt));
      continue;
    }
    region.map();
    if (region.holds(wanted)) continue;
    if (!options.overwrite && !region.is_free()) {
      refuse("{} holds {}; give --overwrite to replace it", name,
             region.header().is_ours() ? "another index, or other sections of this one" : "data that is not an index");
    }
    region.place(sections, wanted);
  }
  refuse("{} holds something else and is in use; stop what reads it, or name another device", name);
}

std::unique_ptr<Device> open_pmem_as_it_is(std::string_view name, std::uint64_t& size) {
  is_there(name);
  const auto region = open_to_read(name);
  if (region->bytes().size() < kPageBytes + kSlackBytes) refuse("{} is too small to read", name);
  size = (region->bytes().size() - kSlackBytes) / kPageBytes * kPageBytes;
  return lend(name, std::array{SectionFile{.size = size}}, region, 0);
}

bool pmem_holds(std::string_view name, Sections sections) {
  return is_there(name) && open_to_read(name)->holds(header_for(sections));
}

bool is_blank_pmem(std::string_view name) { return is_there(name) && open_to_read(name)->is_blank(); }

void unload_pmem(std::string_view name, Sections sections) {
  if (!pmem_holds(name, sections)) return;
  Region region(name, true);
  if (!region.lock()) refuse("{} is in use, so it keeps what was loaded there", name);
  region.map();
  if (region.holds(header_for(sections))) region.unload();
}

}  // namespace tiervec

#else

namespace tiervec {

std::unique_ptr<Device> open_pmem(std::string_view name, Sections /*sections*/, const DeviceOptions& /*options*/) {
  refuse_unbuilt(name, "libpmem2-dev");
}

std::unique_ptr<Device> open_pmem_as_it_is(std::string_view name, std::uint64_t& /*size*/) {
  refuse_unbuilt(name, "libpmem2-dev");
}

bool pmem_holds(std::string_view /*name*/, Sections /*sections*/) { return false; }
bool is_blank_pmem(std::string_view /*name*/) { return false; }
void unload_pmem(std::string_view /*name*/, Sections /*sections*/) {}

}  // namespace tiervec

#endif
