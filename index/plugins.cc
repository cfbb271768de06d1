// Loads plug-ins, and passes what they add to the tables that hold each kind.
#include <dlfcn.h>

#include <mutex>
#include <set>

#include "backends/registry.h"
#include "index/stopping/stopping.h"
#include "layout/placement/given_order.h"
#include "tiervec/tiervec.h"

namespace tiervec {
namespace {

class Host final : public Extensions {
 public:
  void add_device(const std::string& name, Medium medium, DeviceOpener open) override {
    register_device(name, medium, std::move(open));
  }
  std::unique_ptr<Device> open_device(std::string_view name, std::span<const SectionFile> sections,
                                      const DeviceOptions& options) override {
    return tiervec::open_device(name, sections, options);
  }
  void add_stopping_rule(const std::string& name, StoppingRule rule) override {
    stopping_rules().add(name, std::move(rule));
  }
  void add_placement(const std::string& name, PlacementRule rule) override {
    placement_rules().add(name, std::move(rule));
  }
};

}  // namespace

Extensions& extensions() {
  static Host host;
  return host;
}

// A library is never unloaded, since what it has added stays.
void load_plugin(const std::filesystem::path& file) {
  static std::mutex mutex;
  static std::set<void*> started;
  const std::string name = file.string();
  if (std::error_code absent; !is_regular_file(file, absent)) refuse("there is no plug-in {}", name);
  const std::scoped_lock lock(mutex);
  // A name with no folder would be looked for among the system's libraries.
  void* library = ::dlopen(absolute(file).c_str(), RTLD_NOW | RTLD_LOCAL);
  if (library == nullptr) refuse("the plug-in {} cannot be loaded: {}", name, ::dlerror());
  if (started.contains(library)) return;
  auto* built_for = reinterpret_cast<const char* (*)()>(::dlsym(library, "tiervec_plugin_version"));
  auto* start = reinterpret_cast<void (*)(Extensions&)>(::dlsym(library, "tiervec_plugin"));
  if (built_for == nullptr || start == nullptr) refuse("{} is not a plug-in: it has no TIERVEC_PLUGIN block", name);
  if (std::string_view(built_for()) != version())
    refuse("the plug-in {} was built for tiervec {}, and this is {}; build it again", name, built_for(), version());
  try {
    start(extensions());
  } catch (const std::exception& error) {
    refuse("the plug-in {} failed to start: {}", name, error.what());
  }
  started.insert(library);
}

}  // namespace tiervec
