// Carries answers from the workers to an event loop, so that no worker ever needs the GIL.
#pragma once

#include <sys/eventfd.h>

#include <exception>
#include <utility>
#include <vector>

#include "core/base/error.h"
#include "core/os/file.h"
#include "core/threads/mutex.h"
#include "tiervec/tiervec.h"

namespace tiervec::python {

class Mailbox {
 public:
  struct Letter {
    std::uint64_t ticket = 0;
    Results results;
    std::exception_ptr error;
  };

  Mailbox() : event_(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
    if (!event_.is_open()) fail("cannot wait for a search: {}", describe_errno(errno));
  }

  /// It is readable while there are letters.
  int descriptor() const { return event_.get(); }

  void post(Letter letter) {
    const MutexLock lock(mutex_);
    if (letters_.empty()) ::eventfd_write(event_.get(), 1);
    letters_.push_back(std::move(letter));
  }

  std::vector<Letter> take() {
    const MutexLock lock(mutex_);
    eventfd_t ignored = 0;
    ::eventfd_read(event_.get(), &ignored);
    return std::exchange(letters_, {});
  }

 private:
  Descriptor event_;
  Mutex mutex_;
  std::vector<Letter> letters_ GUARDED_BY(mutex_);
};

}  // namespace tiervec::python
