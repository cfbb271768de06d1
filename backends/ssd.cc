#include "backends/ssd.h"

#include <fcntl.h>
#include <liburing.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <chrono>
#include <fstream>

#include "backends/handle.h"
#include "core/base/error.h"

namespace tiervec {
namespace {

constexpr std::uint32_t kSectorBytes = 512;
constexpr std::uint32_t kMostDepth = 4096;

/// Switches a file to O_DIRECT, and returns the alignment that this needs.
std::optional<std::uint32_t> bypass_page_cache(const File& file) {
  std::uint32_t alignment = kPageBytes;  // safe where the kernel does not tell
#ifdef STATX_DIOALIGN
  struct statx status {};
  if (::statx(file.descriptor(), "", AT_EMPTY_PATH, STATX_DIOALIGN, &status) == 0 &&
      (status.stx_mask & STATX_DIOALIGN) != 0) {
    alignment = std::max(status.stx_dio_mem_align, status.stx_dio_offset_align);
  }
#endif
  if (alignment == 0 || alignment > kPageBytes) return std::nullopt;
  if (::fcntl(file.descriptor(), F_SETFL, O_DIRECT) != 0) return std::nullopt;
  return alignment;
}

constexpr std::uint32_t kZfsMagic = 0x2fc12fc1;

std::uint32_t file_system_of(const File& file) {
  struct statfs status {};
  return ::fstatfs(file.descriptor(), &status) == 0 ? static_cast<std::uint32_t>(status.f_type) : 0;
}

/// ZFS takes O_DIRECT, but obeys it only from version 2.3, which brought this switch.
bool zfs_has_direct_io() {
  int is_enabled = 0;
  std::ifstream("/sys/module/zfs/parameters/zfs_dio_enabled") >> is_enabled;
  return is_enabled != 0;
}

/// Linux has had rings since 5.1, but plain reads only since 5.6, which also brought the means to ask.
bool can_read(io_uring& ring) {
  const Handle<io_uring_probe, io_uring_free_probe> probe(io_uring_get_probe_ring(&ring));
  return probe && io_uring_opcode_supported(probe.get(), IORING_OP_READ) != 0;
}

/// A read on its way. The kernel may bring only a part of it, or turn it away for now, and the rest is then sent again.
struct Transfer {
  /// `result` is a count of bytes, or a negated errno value. Returns whether the read has ended, well or not.
  bool ends_with(std::int64_t result) {
    constexpr std::uint32_t kMostFruitless = 16;
    const bool is_short = result >= 0 && result < rest();
    // Whole pages keep the rest aligned for O_DIRECT.
    const std::uint32_t gained = is_short ? result / kPageBytes * kPageBytes : 0;
    const bool may_pass = result == -EAGAIN || result == -EINTR || (is_short && result > 0);
    if (may_pass && (gained > 0 || ++fruitless < kMostFruitless)) {
      arrived += gained;
      return false;
    }
    const int error = result < 0 ? static_cast<int>(-result) : is_short ? EIO : 0;
    finish_now(*read, error == 0 ? read->buffer : nullptr, error);
    return true;
  }

  std::uint32_t rest() const { return read->length - arrived; }
  std::byte* rest_buffer() const { return read->buffer + arrived; }
  std::uint64_t rest_offset() const { return offset + arrived; }

  Read* read = nullptr;
  std::size_t section = 0;
  std::uint64_t offset = 0;  ///< In the section.
  std::uint32_t arrived = 0;
  std::uint32_t fruitless = 0;  ///< Attempts that gained nothing.
};

/// Finds a read's file and checks its range; the subclass moves the bytes.
class FileQueue : public Queue {
 public:
  FileQueue(const SectionMap& map, std::span<const int> files) : files_(files), map_(map) {}

  Enqueued enqueue(Read& read) final {
    if (read.length == 0 && read.offset <= map_.size()) return finish_now(read, read.buffer);
    const auto section = map_.find(read.offset, read.length);
    if (!section) return finish_now(read, nullptr, ERANGE);
    return start({&read, *section, read.offset - map_.offset_of(*section)});
  }

 protected:
  virtual Enqueued start(Transfer transfer) = 0;

  std::span<const int> files_;

 private:
  const SectionMap& map_;
};

class BlockingQueue final : public FileQueue {
 public:
  using FileQueue::FileQueue;
  void flush() override {}
  std::size_t reap(std::span<Read*> /*done*/, bool /*wait*/) override { return 0; }

 private:
  Enqueued start(Transfer transfer) override {
    ssize_t got = 0;
    do {
      got = ::pread(files_[transfer.section], transfer.rest_buffer(), transfer.rest(),
                    static_cast<off_t>(transfer.rest_offset()));
    } while (!transfer.ends_with(got < 0 ? -errno : got));
    return Enqueued::kReady;
  }
};

/// A read that a disk has begun cannot be taken back, so the only time-out is the kernel's own.
class RingQueue final : public FileQueue {
 public:
  using FileQueue::FileQueue;
  RingQueue(const RingQueue&) = delete;
  RingQueue& operator=(const RingQueue&) = delete;

  ~RingQueue() override {
    if (!is_open_) return;
    // Closing a ring does not wait for its reads, which would go on to write to freed buffers.
    for (std::size_t sent = pending() - io_uring_sq_ready(&ring_); sent > 0;) {
      io_uring_cqe* completion = nullptr;
      const int result = io_uring_wait_cqe(&ring_, &completion);
      if (result == -EINTR) continue;
      if (result < 0) break;
      io_uring_cqe_seen(&ring_, completion);
      --sent;
    }
    // The kernel frees a closed ring later; this gives the locked memory back now, for the next queue.
    if (fixed_buffers_) io_uring_unregister_buffers(&ring_);
    io_uring_queue_exit(&ring_);
  }

  /// Returns 0 or an errno value.
  int open(const QueueOptions& options) {
    const std::uint32_t depth = std::clamp(options.depth, 1U, kMostDepth);
    transfers_.resize(depth);
    for (Transfer& transfer : transfers_) idle_.push_back(&transfer);
    int result = -EINVAL;
#ifdef IORING_SETUP_COOP_TASKRUN
    // Completions wait for the worker's next system call rather than interrupt it; a flag tells reap of them.
    result = io_uring_queue_init(depth, &ring_, IORING_SETUP_COOP_TASKRUN | IORING_SETUP_TASKRUN_FLAG);
#endif
    if (result == -EINVAL) result = io_uring_queue_init(depth, &ring_, 0);
    if (result < 0) return -result;
    is_open_ = true;
    if (!can_read(ring_)) return EOPNOTSUPP;
    fixed_files_ = !files_.empty() && io_uring_register_files(&ring_, files_.data(), files_.size()) == 0;
    if (options.buffers.empty()) return 0;
    const iovec buffers{options.buffers.data(), options.buffers.size()};
    fixed_buffers_ = io_uring_register_buffers(&ring_, &buffers, 1) == 0;
    if (!fixed_buffers_) {
      note_once("ssd: read buffers cannot be locked in memory, so reads cost more CPU time; raise 'ulimit -l'");
    }
    return 0;
  }

  void flush() override {
    if (io_uring_sq_ready(&ring_) > 0) check(io_uring_submit(&ring_));
  }

  std::size_t reap(std::span<Read*> done, bool wait) override {
    if (pending() == 0 || done.empty()) return 0;
    std::size_t count = 0;
    do {
      if (wait && io_uring_cq_ready(&ring_) == 0) poll_briefly();
      if (wait && io_uring_cq_ready(&ring_) > 0) flush();
      while (wait && io_uring_cq_ready(&ring_) == 0) check(io_uring_submit_and_wait(&ring_, 1));
      count = collect(done);
    } while (wait && count == 0);
    return count;
  }

 private:
  std::size_t pending() const { return transfers_.size() - idle_.size(); }

  /// Takes the completions that are there. Reads that have not ended are sent again.
  std::size_t collect(std::span<Read*> done) {
    std::array<io_uring_cqe*, 128> completions;
    // This enters the kernel only where it holds completions that it has not yet posted.
    const unsigned seen =
        io_uring_peek_batch_cqe(&ring_, completions.data(), std::min(done.size(), completions.size()));
    std::size_t count = 0;
    for (const io_uring_cqe* completion : std::span(completions).first(seen)) {
      auto* transfer = static_cast<Transfer*>(io_uring_cqe_get_data(completion));
      if (transfer->ends_with(completion->res)) {
        done[count++] = transfer->read;
        idle_.push_back(transfer);
      } else {
        prepare(*transfer, IOSQE_ASYNC);  // a thread of the kernel may wait for what was lacking
      }
    }
    io_uring_cq_advance(&ring_, seen);
    if (count < seen) io_uring_submit(&ring_);  // a failure shows at the next flush
    return count;
  }

  void prepare(Transfer& transfer, unsigned flags) {
    io_uring_sqe* request = io_uring_get_sqe(&ring_);
    const int file = fixed_files_ ? static_cast<int>(transfer.section) : files_[transfer.section];
    if (fixed_buffers_) {
      io_uring_prep_read_fixed(request, file, transfer.rest_buffer(), transfer.rest(), transfer.rest_offset(), 0);
    } else {
      io_uring_prep_read(request, file, transfer.rest_buffer(), transfer.rest(), transfer.rest_offset());
    }
    io_uring_sqe_set_flags(request, flags | (fixed_files_ ? IOSQE_FIXED_FILE : 0));
    io_uring_sqe_set_data(request, &transfer);
  }

  Enqueued start(Transfer transfer) override {
    if (idle_.empty()) return Enqueued::kFull;
    prepare(*idle_.back() = transfer, 0);
    idle_.pop_back();
    // A disk idles while a long batch is being prepared, so a batch is sent once it has paid for its system call.
    constexpr unsigned kMostUnsent = 16;
    if (io_uring_sq_ready(&ring_) >= kMostUnsent) io_uring_submit(&ring_);  // a failure shows at the next flush
    return Enqueued::kPending;
  }

  /// Waking a thread takes a good part of a fast disk's latency, which a lone query pays at every hop. So one thread at
  /// a time looks for its few reads for a while before it sleeps.
  void poll_briefly() {
    constexpr std::uint32_t kFewReads = 8;
    constexpr std::chrono::microseconds kMostPolling(150);
    static std::atomic_flag is_polling;
    if (pending() > kFewReads || is_polling.test_and_set(std::memory_order_relaxed)) return;
    io_uring_submit(&ring_);  // a failure shows at the next flush
    const auto deadline = std::chrono::steady_clock::now() + kMostPolling;
    io_uring_cqe* completion = nullptr;
    while (io_uring_peek_batch_cqe(&ring_, &completion, 1) == 0 && std::chrono::steady_clock::now() < deadline)
      continue;
    is_polling.clear(std::memory_order_relaxed);
  }

  /// What a passing failure left unsent stays in the ring, and goes with the next submission.
  static void check(int result) {
    if (result >= 0 || result == -EINTR || result == -EAGAIN || result == -EBUSY) return;
    fail("ssd: cannot submit reads to io_uring: {}", describe_errno(-result));
  }

  io_uring ring_{};
  std::vector<Transfer> transfers_;
  std::vector<Transfer*> idle_;
  bool is_open_ = false;
  bool fixed_files_ = false;
  bool fixed_buffers_ = false;
};

class SsdDevice final : public MappedDevice {
 public:
  SsdDevice(std::string_view name, Sections sections)
      : MappedDevice(name, sections, {.alignment = kSectorBytes, .persistent = true, .typical_latency_ns = 75'000}) {
    for (const SectionFile& section : sections) {
      const File& file = files_.emplace_back(open_section(section));
      descriptors_.push_back(file.descriptor());
      const std::uint32_t file_system = file_system_of(file);
      if (file_system == kZfsMagic && !zfs_has_direct_io()) {
        note_once(
            "ssd: this ZFS ignores O_DIRECT, so its cache in RAM may serve the reads; to measure the disk, use ZFS 2.3 "
            "or later with zfs_dio_enabled=1, or `zfs set primarycache=metadata`");
      }
      // tmpfs has taken O_DIRECT since Linux 6.6, so that does not show a disk.
      if (file_system == TMPFS_MAGIC || file_system == RAMFS_MAGIC) {
        note_once("ssd: these files lie in RAM (tmpfs), not on a disk, so the figures are labelled emulated");
        traits_.emulated = true;
      } else if (const auto alignment = bypass_page_cache(file)) {
        traits_.alignment = std::max(traits_.alignment, *alignment);
      } else {
        note_once("ssd: this file system has no O_DIRECT, so reads go through the page cache, which may serve them");
        ::posix_fadvise(file.descriptor(), 0, 0, POSIX_FADV_RANDOM);
      }
    }
    traits_.granularity = traits_.alignment;
  }

  std::unique_ptr<Queue> open_queue(const QueueOptions& options) override {
    auto ring = std::make_unique<RingQueue>(map_, descriptors_);
    const int error = ring->open(options);
    if (error == 0) return ring;
    note_once(fmt::format("ssd: io_uring is not available ({}), so each worker makes one read at a time; {}",
                          describe_errno(error),
                          error == ENOMEM   ? "raise 'ulimit -l'"
                          : error == EMFILE ? "raise 'ulimit -n'"
                                            : "allow io_uring, or use more threads"));
    return std::make_unique<BlockingQueue>(map_, descriptors_);
  }

 private:
  std::vector<File> files_;
  std::vector<int> descriptors_;
};

}  // namespace

std::unique_ptr<Device> open_ssd(std::string_view name, Sections sections, const DeviceOptions& /*options*/) {
  return std::make_unique<SsdDevice>(name, sections);
}

int io_uring_refusal() {
  const SectionMap nothing({});
  return RingQueue(nothing, {}).open({.depth = 1});
}

}  // namespace tiervec
