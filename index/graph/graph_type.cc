#include "index/graph/graph_type.h"

#include "index/graph/search/graph_searcher.h"
#include "index/graph/stored/stored_graph.h"
#include "index/graph/update/editor.h"
#include "index/graph/write/fit_to_queries.h"
#include "index/graph/write/out_of_core.h"
#include "index/graph/write/unpack.h"
#include "index/graph/write/write.h"

namespace tiervec {
namespace {

class GraphSegment final : public Segment {
 public:
  GraphSegment(const SegmentFiles& files, const Settings& settings, const Tiers& tiers)
      : graph_(files, settings, tiers) {}

  std::size_t places() const override { return graph_.places(); }
  StreamShape stream_shape() const override { return graph_.stream_shape(); }
  std::unique_ptr<Searcher> make_searcher() const override { return make_graph_searcher(graph_); }
  std::size_t effort_for(std::size_t effort, std::size_t k) const override {
    constexpr std::size_t kDefaultEffort = 64;
    return std::max(effort == 0 ? kDefaultEffort : effort, k);
  }

  void calibrate(double usual_slope) override { graph_.stopping.calibrate(usual_slope); }

  bool changes_in_place() const override { return graph_.changes_in_place(); }
  std::unique_ptr<Editor> make_editor(const SegmentFiles& files, const Tiers& tiers) const override {
    return changes_in_place() ? make_graph_editor(graph_, files, tiers) : nullptr;
  }
  void apply(const Commit& commit) override { graph_.apply(commit); }

 private:
  StoredGraph graph_;
};

class GraphType final : public IndexType {
 public:
  Forecast forecast(const Source& source, const Settings& settings, const MemoryBudget& memory) const override {
    return forecast_graph(source, settings, memory);
  }

  void build(const Source& source, const WriteContext& context) const override {
    if (context.workspace.is_bounded()) return build_out_of_core(source, context);
    write_graph(source, build_fitted_graph(source, context), {}, context);
  }

  void rewrite(const SegmentFiles& from, const Settings& from_settings, const Delta& delta,
               const WriteContext& context) const override {
    rewrite_graph(from, from_settings, delta, context);
  }

  std::unique_ptr<Segment> open(const SegmentFiles& files, const Settings& settings,
                                const Tiers& tiers) const override {
    return std::make_unique<GraphSegment>(files, settings, tiers);
  }

  void for_each_vector(const SegmentFiles& files, const Settings& settings, const ScanPolicy& scan,
                       const std::function<void(VectorId, const std::byte*)>& visit) const override {
    for_each_graph_vector(files, settings, scan, visit);
  }
};

}  // namespace

const IndexType& graph_type() {
  static const GraphType kind;
  return kind;
}

}  // namespace tiervec
