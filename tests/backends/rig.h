// What the device tests share: sections with known bytes, and a reader that keeps a queue's rules.
#pragma once

#include <random>
#include <thread>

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

struct Range {
  std::uint64_t offset = 0;
  std::uint32_t length = 0;
};

struct Outcome {
  int error = 0;
  std::vector<std::byte> bytes;
  std::size_t place = 0;  ///< In the order of finishing.
};

class Reader {
 public:
  static constexpr std::size_t kSlotBytes = 64 << 10;

  explicit Reader(Device& device, std::uint32_t depth = 8);

  /// Has as many reads out as there are slots, which is more than the queue's depth.
  std::vector<Outcome> read(const std::vector<Range>& ranges, bool wait = true);
  Outcome read(std::uint64_t offset, std::uint32_t length) { return read({{offset, length}})[0]; }

  Queue& queue() { return *queue_; }
  std::byte* slot(std::size_t place) const { return buffers_.data() + place * kSlotBytes; }

 private:
  std::size_t slots_;
  Mapping buffers_;
  std::unique_ptr<Queue> queue_;
};

/// Makes random reads of every section that is not empty, and counts those that fail or give wrong bytes.
std::size_t count_bad_reads(Device& device, Reader& reader, const Sample& sample, std::size_t reads, unsigned seed = 1,
                            bool wait = true);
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
