#include "experiments/sweep/index_cache.h"

namespace tiervec::sweep {
namespace {

Options options_at(const Settings& settings, std::initializer_list<Stage> stages) {
  Options options = settings.all();
  std::erase_if(options,
                [&](const auto& option) { return std::ranges::count(stages, settings.spec(option.first).stage) == 0; });
  return options;
}

std::string build_key(const Design& design) {
  const Settings& settings = design.settings;
  Json key = {version(),
              design.data->checksum(),
              design.count,
              name_of(design.data->metric()),
              options_at(settings, {Stage::kBuild}),
              settings.seed,
              settings.all().at("build_memory")};
  // The budget bounds the number of clusters, and codes take a part of it.
  if (settings.kind == IndexKind::kCluster)
    key.push_back({settings.all().at("memory"), settings.cluster.layout == ClusterLayoutType::kCoded});
  if (settings.kind == IndexKind::kCluster && settings.tier_cache > 0) key.push_back(settings.tier_cache);
  if (design.is_filtered) key.push_back(design.data->metadata_checksum());
  return digest_of(key);
}

std::string layout_key(const Settings& settings) {
  // The warm-up searches while it writes.
  const bool searches = settings.kind == IndexKind::kGraph && settings.graph.rerank == Rerank::kThreeStage;
  Options options = options_at(settings, {Stage::kLayout, searches ? Stage::kSearch : Stage::kLayout});
  // Product codes are as long on any tier, but the others are suited to its class.
  if (settings.kind != IndexKind::kGraph || settings.graph.quantizer == &kProductQuantizer) options.erase("for");
  if (settings.tier_cache > 0) options["tier_cache"] = std::to_string(settings.tier_cache);
  return digest_of(options);
}

std::optional<Info> info_if_whole(const Path& directory) {
  try {
    return info(directory);
  } catch (const Error&) {
    return std::nullopt;
  }
}

}  // namespace

Path IndexCache::path_of(const Design& design) const { return root_ / build_key(design) / layout_key(design.settings); }

bool IndexCache::has(const Design& design) const { return info_if_whole(path_of(design)).has_value(); }

std::optional<Path> IndexCache::relative_of(const Design& design) const {
  std::error_code absent;
  for (const auto& entry : std::filesystem::directory_iterator(root_ / build_key(design), absent)) {
    const std::optional<Info> found = info_if_whole(entry.path());
    if (found && (!found->options.contains("storage") || found->options.at("storage") == "exact")) return entry.path();
  }
  return std::nullopt;
}

Path IndexCache::get(const Design& design, std::size_t threads, const Progress& progress) const {
  Path path = path_of(design);
  if (has(design)) return path;
  std::filesystem::create_directories(path.parent_path());
  LayoutOptions options{.options = design.settings.all(), .threads = threads, .progress = progress};
  if (const std::optional<Path> relative = relative_of(design)) {
    options.options = options_at(design.settings, {Stage::kLayout, Stage::kSearch});
    relayout(*relative, path, options);
  } else {
    const auto labels = design.is_filtered ? design.data->labels() : std::vector<std::string>();
    const auto attributes = design.is_filtered ? design.data->attributes() : std::vector<Column>();
    build(design.vectors(), path, {options, design.data->metric(), {}, labels, {}, {}, attributes});
  }
  return path;
}

Path IndexCache::regrouped(const Design& design, const SearchOptions& search, std::size_t threads) const {
  const Options options = search_options(design);
  Path path = root_ / "regrouped" /
              digest_of({build_key(design), layout_key(design.settings), options, design.data->queries_checksum(),
                         search.k, search.effort, search.filter});
  if (info_if_whole(path)) return path;
  // A run that is stopped must not leave the first grouping under this name.
  const TemporaryDirectory folder(root_);
  const Path copy = folder.path() / "index";
  snapshot(path_of(design), copy);
  {
    Index index(copy, {.on = "ssd", .threads = threads, .options = options});
    index.search(design.data->queries(), search);
    index.regroup();
  }
  std::filesystem::create_directories(path.parent_path());
  std::filesystem::remove_all(path);
  std::filesystem::rename(copy, path);
  return path;
}

Options search_options(const Design& design) { return options_at(design.settings, {Stage::kSearch}); }

}  // namespace tiervec::sweep
