// The one graph traversal. It serves every layout, every paper's options, and the builds.
#pragma once

#include <concepts>

#include "core/base/names.h"
#include "index/proximity/frontier.h"

namespace tiervec {

/// Gets at the neighbours of nodes, wherever they lie.
template <typename Accessor>
concept GraphAccessor = requires(Accessor graph, Candidate candidate, float bound) {
  /// Starts fetching a node, or does nothing if it has been expanded another way.
  graph.request(candidate);
  { graph.in_flight() } -> std::same_as<std::size_t>;
  /// Waits for a node, and scores its unvisited neighbours; perhaps those of other nodes that came with it too.
  { graph.next(bound) } -> std::same_as<Scored>;
};

enum class WindowShape {
  kBeam,       ///< A full beam, and no more until all of it has come.
  kPipelined,  ///< A new request for each arrival.
  kWidening,   ///< Pipelined, from a width of 1. Early requests are mostly overtaken; late ones seldom are.
};
inline constexpr Named<WindowShape> kWindowShapes[] = {
    {"beam", WindowShape::kBeam}, {"pipelined", WindowShape::kPipelined}, {"widening", WindowShape::kWidening}};

/// How many nodes a query may wait for at once.
class Window {
 public:
  Window(WindowShape shape, std::size_t width)
      : shape_(shape), most_(width), width_(shape == WindowShape::kWidening ? 1 : width) {}

  std::size_t fill_to(std::size_t in_flight) const {
    return shape_ == WindowShape::kBeam && in_flight > 0 ? 0 : width_;
  }

  void observe(bool came_closer) {
    if (!came_closer && width_ < most_) ++width_;
  }

 private:
  WindowShape shape_;
  std::size_t most_;
  std::size_t width_;
};

template <GraphAccessor Accessor>
void traverse(Accessor& graph, Frontier& frontier, Window window) {
  while (true) {
    const std::size_t width = window.fill_to(graph.in_flight());
    while (graph.in_flight() < width && frontier.has_unexpanded()) graph.request(frontier.take_closest_unexpanded());
    if (graph.in_flight() == 0) return;
    // An accessor may prepare for the next request, which is most often for this node.
    if constexpr (requires { graph.expect(kNoNode); }) {
      if (frontier.has_unexpanded()) graph.expect(frontier.closest_unexpanded().node);
    }
    window.observe(frontier.offer(graph.next(frontier.bound())));
  }
}

}  // namespace tiervec
