#include "backends/stripe/stripe.h"

#include <array>
#include <cerrno>
#include <cstring>

#include "backends/stripe/layout.h"
#include "backends/stripe/member.h"
#include "backends/stripe/share_files.h"

namespace tiervec {
namespace {

using stripe::kUnitBytes;
using stripe::Member;

/// Cuts a read into a piece for each unit that it touches. A read of one piece keeps the bytes that its member lends,
/// and a longer one is put together in its buffer.
class StripedQueue final : public Queue {
 public:
  StripedQueue(std::span<const Member> members, const SectionMap& map, const QueueOptions& options)
      : members_(members), map_(map), jobs_(std::max(options.depth, 1U)), pieces_(2 * jobs_.size()) {
    for (Job& job : jobs_) idle_jobs_.push_back(&job);
    for (Piece& piece : pieces_) idle_pieces_.push_back(&piece);
    finished_.reserve(jobs_.size());
    for (const Member& member : members) ports_.push_back({member.device->open_queue(options)});
  }

  Enqueued enqueue(Read& read) override {
    if (read.length == 0 && read.offset <= map_.size()) return finish_now(read, read.buffer);
    const std::optional<std::size_t> section = map_.find(read.offset, read.length);
    if (!section) return finish_now(read, nullptr, ERANGE);
    if (unissued_ != nullptr || idle_jobs_.empty()) return Enqueued::kFull;
    Job& job = *idle_jobs_.back();
    job = {&read, *section};
    finish_now(read, read.buffer);
    unissued_ = &job;
    issue();
    if (is_done(job)) return Enqueued::kReady;
    idle_jobs_.pop_back();
    return Enqueued::kPending;
  }

  void flush() override {
    for (Port& port : ports_) {
      if (port.pending > 0) port.queue->flush();
    }
  }

  std::size_t reap(std::span<Read*> done, bool wait) override {
    if (wait) flush();
    // Sleeping on one member would starve the others, so with reads on several the caller spins.
    do {
      const bool may_sleep =
          wait && finished_.empty() && std::ranges::count(ports_, 0U, &Port::pending) + 1 == std::ssize(ports_);
      for (Port& port : ports_) collect(port, may_sleep);
      if (Job* job = unissued_) {
        issue();
        flush();
        if (is_done(*job)) finished_.push_back(job);
      }
    } while (wait && finished_.empty() && idle_jobs_.size() < jobs_.size());
    std::size_t count = 0;
    for (; count < done.size() && !finished_.empty(); finished_.pop_back()) {
      done[count++] = finished_.back()->read;
      idle_jobs_.push_back(finished_.back());
    }
    return count;
  }

 private:
  struct Job {
    Read* read = nullptr;
    std::size_t section = 0;
    std::uint32_t issued_bytes = 0;
    std::uint32_t pending_pieces = 0;
  };

  struct Piece {
    Read read;
    Job* job = nullptr;
  };

  struct Port {
    std::unique_ptr<Queue> queue;
    std::size_t pending = 0;
  };

  static bool is_done(const Job& job) { return job.issued_bytes == job.read->length && job.pending_pieces == 0; }

  /// As many pieces of the unissued read as there is room for.
  void issue() {
    Job& job = *unissued_;
    const Read& whole = *job.read;
    while (job.issued_bytes < whole.length) {
      if (idle_pieces_.empty()) return;
      const std::uint64_t offset = whole.offset - map_.offset_of(job.section) + job.issued_bytes;
      const std::size_t place = stripe::member_of(offset, members_.size());
      const Member& member = members_[place];
      Piece& piece = *idle_pieces_.back();
      piece.job = &job;
      piece.read = whole;  // with all that it says of its query
      piece.read.offset = member.device->offset_of(job.section) +
                          (member.is_whole ? offset : stripe::offset_in_share(offset, members_.size()));
      piece.read.length = static_cast<std::uint32_t>(
          std::min<std::uint64_t>(whole.length - job.issued_bytes, kUnitBytes - offset % kUnitBytes));
      piece.read.buffer = whole.buffer + job.issued_bytes;
      piece.read.owner = &piece;
      piece.read.error = 0;
      const Enqueued outcome = ports_[place].queue->enqueue(piece.read);
      if (outcome == Enqueued::kFull) return;
      job.issued_bytes += piece.read.length;
      if (outcome == Enqueued::kReady) {
        deliver(piece);
      } else {
        idle_pieces_.pop_back();
        ++job.pending_pieces;
        ++ports_[place].pending;
      }
    }
    unissued_ = nullptr;
  }

  void collect(Port& port, bool wait) {
    if (port.pending == 0) return;
    std::array<Read*, 64> done;
    const std::size_t count = port.queue->reap(done, wait);
    port.pending -= count;
    for (const Read* read : std::span(done).first(count)) {
      Piece& piece = *idle_pieces_.emplace_back(static_cast<Piece*>(read->owner));
      deliver(piece);
      --piece.job->pending_pieces;
      if (is_done(*piece.job)) finished_.push_back(piece.job);
    }
  }

  static void deliver(const Piece& piece) {
    Read& whole = *piece.job->read;
    if (piece.read.error != 0) {
      finish_now(whole, nullptr, piece.read.error);
    } else if (piece.read.length == whole.length) {
      whole.data = piece.read.data;
    } else if (piece.read.data != piece.read.buffer) {
      std::memcpy(piece.read.buffer, piece.read.data, piece.read.length);
    }
  }

  std::span<const Member> members_;
  const SectionMap& map_;
  std::vector<Job> jobs_;
  std::vector<Piece> pieces_;  // before ports_, whose destructors end the reads that are pending
  std::vector<Job*> idle_jobs_;
  std::vector<Piece*> idle_pieces_;
  std::vector<Job*> finished_;
  Job* unissued_ = nullptr;
  std::vector<Port> ports_;
};

class StripedDevice final : public MappedDevice {
 public:
  StripedDevice(std::string_view name, Sections sections, const DeviceOptions& options)
      : MappedDevice(name, sections, {.persistent = true, .typical_latency_ns = 0}) {
    require_files(sections);
    const std::vector<std::string_view> names = members_of(name);
    for (const std::string_view member : names) {
      members_.push_back(stripe::open_member(member, members_.size(), names.size(), sections, options));
      const DeviceTraits own = members_.back().device->traits();
      traits_.granularity = std::max(traits_.granularity, own.granularity);
      traits_.alignment = std::max(traits_.alignment, own.alignment);
      traits_.typical_latency_ns = std::max(traits_.typical_latency_ns, own.typical_latency_ns);
      traits_.persistent &= own.persistent;
      traits_.emulated |= own.emulated;
      // Each new state would leave files of its own on a member that is a folder.
      traits_.remote |= holds_one_state(own) || member.starts_with(stripe::kFolderPrefix);
    }
  }

  std::unique_ptr<Queue> open_queue(const QueueOptions& options) override {
    return std::make_unique<StripedQueue>(members_, map_, options);
  }

  std::string explain(int error) const override {
    if (error != EIO || !stripe::has_share_files(name_)) return members_[0].device->explain(error);
    return "the read failed or came back short; check the members' disks, remove their .stripe files, which are only "
           "copies, and open the index again";
  }

 private:
  std::vector<Member> members_;
};

}  // namespace

std::unique_ptr<Device> open_stripe(std::string_view name, Sections sections, const DeviceOptions& options) {
  return std::make_unique<StripedDevice>(name, sections, options);
}

}  // namespace tiervec
