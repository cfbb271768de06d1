#include "backends/remote/queue.h"

#include <poll.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <numeric>
#include <utility>

namespace tiervec {

RemoteQueue::RemoteQueue(std::unique_ptr<Channel> channel, const SectionMap& map, std::span<const std::uint64_t> places,
                         std::shared_ptr<const Descriptor> lifeline, std::chrono::milliseconds timeout)
    : channel_(std::move(channel)),
      map_(map),
      places_(places),
      lifeline_(std::move(lifeline)),
      timeout_(timeout),
      most_bytes_(channel_->most_bytes()),
      pending_(channel_->depth()),
      free_tags_(pending_.size()),
      finished_tags_(pending_.size()) {
  std::iota(free_tags_.begin(), free_tags_.end(), 0);
  unsent_.reserve(pending_.size());
}

Enqueued RemoteQueue::start(Read& read, bool write) {
  if (read.length == 0 && read.offset <= map_.size()) return finish_now(read, read.buffer);
  const auto section = map_.find(read.offset, read.length);
  if (!section) return finish_now(read, nullptr, ERANGE);
  if (read.length > most_bytes_) return finish_now(read, nullptr, EMSGSIZE);
  if (error_ != 0) return finish_now(read, nullptr, error_);
  if (free_tags_.empty()) return Enqueued::kFull;
  const std::uint32_t tag = free_tags_.back();
  free_tags_.pop_back();
  pending_[tag] = &read;
  unsent_.push_back({places_[*section] + read.offset - map_.offset_of(*section), read.buffer, read.length, tag, write});
  return Enqueued::kPending;
}

void RemoteQueue::flush() {
  if (unsent_.empty()) return;
  unsent_.erase(unsent_.begin(), unsent_.begin() + static_cast<std::ptrdiff_t>(channel_->post(unsent_)));
  if (channel_->error() != 0) break_off(channel_->error());
}

std::size_t RemoteQueue::reap(std::span<Read*> done, bool wait) {
  if (done.empty() || free_tags_.size() == pending_.size()) return 0;
  do {
    flush();  // also sends what the channel had no room for before
    if (const std::size_t count = collect(done); count > 0) {
      silent_since_.reset();
      return count;
    }
    if (error_ == 0) bear_silence(wait);
  } while (wait);
  return 0;
}

int RemoteQueue::transfer(Read request, bool write) {
  std::array<Read*, 1> done{};
  if (start(request, write) == Enqueued::kPending) reap(done, true);
  return request.error;
}

std::size_t RemoteQueue::collect(std::span<Read*> done) {
  std::size_t count = 0;
  if (error_ != 0) {
    for (std::uint32_t tag = 0; tag < pending_.size() && count < done.size(); ++tag) {
      if (pending_[tag] != nullptr) done[count++] = retire(tag);
    }
    return count;
  }
  count = channel_->poll(std::span(finished_tags_).first(std::min(done.size(), finished_tags_.size())));
  for (std::size_t i = 0; i < count; ++i) done[i] = retire(finished_tags_[i]);
  if (channel_->error() != 0) break_off(channel_->error());
  return count;
}

/// A short silence is spun through, since that is all that a healthy network card needs.
void RemoteQueue::bear_silence(bool wait) {
  const auto now = std::chrono::steady_clock::now();
  if (!silent_since_) silent_since_ = now;
  const auto silence = now - *silent_since_;
  if (silence > std::chrono::milliseconds(1) && wait_for(lifeline_->get(), POLLIN, now)) return break_off(ECONNRESET);
  if (silence > timeout_) return break_off(ETIMEDOUT);
  if (wait && silence > std::chrono::microseconds(50)) channel_->rest();
}

/// Only closing the connection makes sure that a late answer does not land in a buffer that has been reused.
void RemoteQueue::break_off(int error) {
  error_ = error;
  channel_.reset();
  unsent_.clear();
}

Read* RemoteQueue::retire(std::uint32_t tag) {
  Read* read = std::exchange(pending_[tag], nullptr);
  free_tags_.push_back(tag);
  finish_now(*read, error_ == 0 ? read->buffer : nullptr, error_);
  return read;
}

}  // namespace tiervec
