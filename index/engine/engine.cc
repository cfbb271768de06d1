#include "index/engine/engine.h"

#include "index/engine/distributed_search.h"
#include "runtime/communicator.h"

namespace tiervec {

Engine::Engine(const Path& directory, const OpenOptions& options, const DeviceOpener& open)
    : directory_(directory.empty() ? directory : std::filesystem::absolute(directory)), options_(options), open_(open) {
  reload();
}

Results Engine::search(const VectorView& queries, const SearchOptions& options) const {
  ++searches_;
  const auto end = [](const Engine* engine) {
    engine->last_searched_ = std::chrono::steady_clock::now();
    --engine->searches_;
  };
  const std::unique_ptr<const Engine, decltype(end)> ending(this, end);
  const std::shared_ptr<Snapshot> own = snapshot();
  return communicator().size() > 1 ? lead_search(*own, queries, options) : own->search(queries, options);
}

bool Engine::is_being_searched() const {
  return searches_ > 0 || std::chrono::steady_clock::now() - last_searched_.load() < std::chrono::milliseconds(100);
}

std::shared_ptr<Snapshot> Engine::snapshot() const {
  const std::scoped_lock lock(mutex_);
  return snapshot_;
}

void Engine::reload() {
  std::shared_ptr<Snapshot> fresh;
  read_published(directory_, [&] { fresh = std::make_shared<Snapshot>(directory_, options_, open_); });
  const std::scoped_lock lock(mutex_);
  snapshot_.swap(fresh);
}

}  // namespace tiervec
