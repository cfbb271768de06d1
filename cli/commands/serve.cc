// The serve command: the memory node of rdma:// and fabric://.
#include <atomic>
#include <csignal>

#include "backends/remote/server.h"
#include "cli/command.h"
#include "cli/output.h"
#include "core/base/error.h"
#include "core/base/names.h"
#include "index/layers/stored_index.h"

namespace tiervec::cli {
namespace {

/// While it lives, SIGTERM and SIGINT make the server's run() return.
class StopOnSignals {
 public:
  explicit StopOnSignals(const Server& server) {
    server_ = &server;
    handle([](int /*signal*/) { server_.load()->stop(); });
  }
  ~StopOnSignals() { handle(SIG_DFL); }

 private:
  static void handle(void (*handler)(int)) {
    for (const int signal : {SIGTERM, SIGINT}) std::signal(signal, handler);
  }

  static inline std::atomic<const Server*> server_;
};

/// The log is read only when the manifest names other sections.
Server::CurrentSections sections_of(const Path& directory) {
  return [directory, segments = std::vector<SegmentEntry>(), files = std::vector<SectionFile>()]() mutable {
    if (read_manifest(directory).segments == segments) return files;
    read_published(directory, [&] {
      const StoredIndex index(directory);
      files = index.tier_files();
      segments = index.manifest().segments;
    });
    return files;
  };
}

void run_serve(const Arguments& arguments) {
  arguments.refuse_settings();
  arguments.exclude("INDEX", "--size");
  const bool is_pool = arguments.has("--size");
  if (!is_pool && !arguments.has("INDEX")) refuse("give an INDEX to serve, or the --size of a pool");
  const ServerOptions options{.listen = arguments.text("--listen", ServerOptions().listen),
                              .token = find_token(arguments.text("--token-file"))};
  std::signal(SIGPIPE, SIG_IGN);  // not every libfabric provider guards its own sockets against a vanished client
  Server server = is_pool ? Server(parse_bytes("--size", arguments.text("--size")), options)
                          : Server(sections_of(arguments.text("INDEX")), options);
  const StopOnSignals stop(server);
  if (arguments.json()) {
    print_json({{"address", server.address()}, {"pool", is_pool}});
  } else {
    fmt::print("serving {} on {}\n", is_pool ? "a pool" : arguments.text("INDEX"), server.address());
    std::fflush(stdout);
  }
  server.run();
}

}  // namespace

Command serve_command() {
  return {
      "serve",
      "Offer this host's memory to searches on other hosts",
      {{"INDEX", "?", "An index to offer, read-only, to many clients"},
       {"--size", "SIZE", "Offer a pool, such as 8G, that one client at a time fills"},
       {"--listen", "ADDRESS", "rdma://HOST:PORT or fabric://HOST:PORT (default: fabric://127.0.0.1:7733)"},
       {"--token-file", "FILE", "The token that clients must show (default: TIERVEC_TOKEN); needed beyond loopback"}},
      run_serve};
}

}  // namespace tiervec::cli
