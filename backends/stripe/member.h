// Puts its share of each section on one member of a stripe.
#pragma once

#include "backends/sections.h"
#include "core/os/scratch_file.h"

namespace tiervec::stripe {

struct Member {
  std::vector<ScratchFile> files;  ///< What a pool is filled from again if its server restarts.
  std::unique_ptr<Device> device;
  bool is_whole = false;  ///< It holds whole sections, as a served index does, and only its share of them is read.
};

/// `name` is that of a device, or "ssd:DIR".
Member open_member(std::string_view name, std::size_t member, std::size_t members, Sections sections,
                   const DeviceOptions& options);

}  // namespace tiervec::stripe
