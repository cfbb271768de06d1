// What the device tests share: sections with known bytes, and a reader that keeps a queue's rules.
#pragma once

#include <random>
#include <thread>

#include "backends/probe/reader.h"
#include "backends/registry.h"
#include "backends/remote/server.h"
#include "core/os/mapping.h"
#include "tests/support/scratch.h"

namespace tiervec::test {

/// Section files of seeded random bytes.
struct Sample {
  explicit Sample(const std::vector<std::size_t>& pages = {3, 0, 64, 1}, unsigned seed = 1);

  Scratch scratch;
  std::vector<SectionFile> sections;
  std::vector<std::vector<std::byte>> contents;
};

using probe::Outcome;
using probe::Range;
using probe::Reader;

std::size_t count_bad_reads(Device& device, Reader& reader, const Sample& sample, std::size_t reads);
std::size_t count_bad_reads(Device& device, const Sample& sample, std::size_t reads = 100);

/// The names that the conformance suite runs on; each test program has its own list.
std::vector<std::string> devices_under_test();

/// Whether the kernel has NUMA, and lets this process use it.
bool has_numa();

/// A server on a thread of its own.
class Serving {
 public:
  template <typename Content>
  Serving(const Content& content, const ServerOptions& options)
      : server_(content, options), thread_([this] { server_.run(); }) {}
  ~Serving() { server_.stop(); }

  std::string address() const { return server_.address(); }

 private:
  Server server_;
  std::jthread thread_;
};

}  // namespace tiervec::test
