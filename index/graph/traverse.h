// The one graph traversal. It serves every layout, every paper's options, and the builds.
#pragma once

#include <concepts>

#include "index/graph/frontier.h"

namespace tiervec {

/// Gets at the neighbours of nodes, wherever they lie.
template <typename Accessor>
concept GraphAccessor = requires(Accessor graph, Candidate candidate, float bound) {
  /// Starts fetching a node, or does nothing if it has been expanded another way.
  graph.request(candidate);
  { graph.in_flight() } -> std::same_as<std::size_t>;
  /// Waits for a node, and scores its unseen neighbours; perhaps those of other nodes that came with it too.
  { graph.next(bound) } -> std::same_as<Scored>;
};

/// How many nodes a query may wait for at once.
class Window {
 public:
  /// In the order of the choices of the option `window`.
  enum class Shape {
    kBeam,       ///< A full beam, and no more until all of it has come.
    kPipelined,  ///< A new request for each arrival.
    kWidening,   ///< Pipelined, from a width of 1. Early requests are mostly overtaken; late ones seldom are.
  };

  Window(Shape shape, std::size_t width) : shape_(shape), most_(width), width_(shape == Shape::kWidening ? 1 : width) {}

  std::size_t fill_to(std::size_t in_flight) const { return shape_ == Shape::kBeam && in_flight > 0 ? 0 : width_; }

  void observe(bool came_closer) {
    if (!came_closer && width_ < most_) ++width_;
  }

 private:
  Shape shape_;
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
