// For adding a device, a stopping rule or a placement without changing tiervec. A plug-in is a shared library with one
// TIERVEC_PLUGIN block. It needs these headers alone, and reaches tiervec only through the Extensions that it is given.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "tiervec/device.h"
#include "tiervec/types.h"

namespace tiervec {

/// A plug-in is loaded only by the version whose headers it was built with.
inline constexpr const char* kHeaderVersion = "0.3.0";

/// What one query has found in one segment. Effort counts the candidates that a graph expands, or the clusters that are
/// scanned.
struct SearchProgress {
  Metric metric = Metric::kL2;
  std::size_t k = 0;
  std::size_t effort = 0;        ///< The effort that was asked for.
  std::size_t least_effort = 0;  ///< No query takes less.
  std::size_t taken = 0;         ///< The effort so far; 0 before the search begins.
  /// The estimated distances of the best candidates or centroids, nearest first. An inner product is negated.
  std::span<const float> distances;
  float query_length = 1;
};

/// Returns the effort to go on to, and is then asked again. The query stops when that is no more than it has taken, or
/// at eight times the effort that was asked for. All workers call it at once.
using StoppingRule = std::function<std::size_t(const SearchProgress& progress)>;

/// A graph, or a part of one that is too large for memory. Its nodes are numbered from 0.
struct GraphView {
  std::size_t nodes = 0;
  std::function<std::span<const std::uint32_t>(std::uint32_t node)> neighbours;  ///< The nearest come first.
  std::function<VectorId(std::uint32_t node)> id;
};

/// Returns each node once, in the order in which they are to fill pages that hold `capacity` each.
using PlacementRule = std::function<std::vector<std::uint32_t>(const GraphView& graph, std::size_t capacity)>;

/// What is added stays for the life of the process. A name that is taken is refused.
class Extensions {
 public:
  /// As register_device() and open_device().
  virtual void add_device(const std::string& name, Medium medium, DeviceOpener open) = 0;
  virtual std::unique_ptr<Device> open_device(std::string_view name, std::span<const SectionFile> sections,
                                              const DeviceOptions& options) = 0;

  /// For the option stopping=plugin:NAME.
  virtual void add_stopping_rule(const std::string& name, StoppingRule rule) = 0;
  /// For the option placement=plugin:NAME.
  virtual void add_placement(const std::string& name, PlacementRule rule) = 0;

 protected:
  ~Extensions() = default;
};

// These two are for programs that link the library.

Extensions& extensions();
/// Runs the library's TIERVEC_PLUGIN block, unless that has been done. It is code, so load only what you trust.
void load_plugin(const std::filesystem::path& file);

}  // namespace tiervec

/// Begins a plug-in's entry, as in TIERVEC_PLUGIN(host) { host.add_device(...); }. The Extensions last for good.
// NOLINTBEGIN(bugprone-macro-parentheses): the argument names a parameter
#define TIERVEC_PLUGIN(host)                                                                                         \
  extern "C" [[gnu::visibility("default")]] const char* tiervec_plugin_version() { return tiervec::kHeaderVersion; } \
  extern "C" [[gnu::visibility("default")]] void tiervec_plugin(tiervec::Extensions& host)
// NOLINTEND(bugprone-macro-parentheses)
