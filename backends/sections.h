// What all devices share: where their sections lie, and how a section's file is read.
#pragma once

#include <functional>
#include <optional>

#include "backends/registry.h"

namespace tiervec {

using Sections = std::span<const SectionFile>;

/// Whether [offset, offset + length) lies inside [0, size), for any values.
constexpr bool lies_within(std::uint64_t offset, std::uint64_t length, std::uint64_t size) {
  return offset <= size && length <= size - offset;
}

/// Whether the device has room for one state of an index only.
constexpr bool holds_one_state(const DeviceTraits& traits) {
  return traits.remote || (traits.persistent && traits.addressable && !traits.emulated);
}

/// Sections laid end to end, from offset 0.
class SectionMap {
 public:
  explicit SectionMap(Sections sections);

  std::uint64_t offset_of(std::size_t section) const { return starts_.at(section); }
  std::uint64_t size() const { return starts_.back(); }

  /// The section that holds the whole of a range that is not empty.
  std::optional<std::size_t> find(std::uint64_t offset, std::uint64_t length) const;

 private:
  std::vector<std::uint64_t> starts_{0};  // and the end of the last
};

/// A device whose sections lie as a SectionMap says.
class MappedDevice : public Device {
 public:
  const std::string& name() const final { return name_; }
  DeviceTraits traits() const final { return traits_; }
  std::uint64_t offset_of(std::size_t section) const final { return map_.offset_of(section); }

 protected:
  MappedDevice(std::string_view name, Sections sections, const DeviceTraits& traits)
      : name_(name), map_(sections), traits_(traits) {}

  std::string name_;
  SectionMap map_;
  DeviceTraits traits_;
};

/// Refuses a file that is shorter than its section.
File open_section(const SectionFile& section);

/// Makes sure that every file is there and long enough, before anything is allocated or overwritten for it.
void require_files(Sections sections);

// Both refuse a section whose bytes do not give its checksum. One with the checksum 0 is taken as it is.

/// Reads the sections straight to their places, from `base` on.
void load_sections(Sections sections, std::byte* base);

/// Reads the sections through `chunk`, and hands on each piece with its offset on the device.
void stream_sections(Sections sections, std::span<std::byte> chunk,
                     const std::function<void(std::uint64_t offset, Bytes piece)>& take);

/// For a device whose library the build did without.
[[noreturn]] void refuse_unbuilt(std::string_view device, std::string_view packages);

/// Ends a read inside enqueue, with nothing to wait for.
inline Enqueued finish_now(Read& read, const std::byte* data, int error = 0) {
  read.data = data;
  read.error = error;
  return Enqueued::kReady;
}

}  // namespace tiervec
