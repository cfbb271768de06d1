#include "runtime/fiber.h"

#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>

#include "core/base/error.h"

#if defined(__SANITIZE_ADDRESS__)
#include <sanitizer/asan_interface.h>
#elif defined(__SANITIZE_THREAD__)
#include <sanitizer/tsan_interface.h>
#endif

namespace tiervec {
namespace {

constexpr std::size_t kStackBytes = 256 << 10;  // only the pages that are touched take memory
constexpr std::size_t kStaggerBytes = 768;

/// Lends Boost.Context a stack that the fiber keeps from one piece of work to the next.
struct LentStack {
  std::span<std::byte> stack;

  boost::context::stack_context allocate() const {
    boost::context::stack_context context;
    context.size = stack.size();
    context.sp = stack.data() + stack.size();
    return context;
  }
  void deallocate(boost::context::stack_context& /*context*/) const {}
};

}  // namespace

Fiber::Fiber(std::size_t place) : memory_(Mapping::anonymous(kStackBytes)) {
  const auto guard_bytes = static_cast<std::size_t>(::sysconf(_SC_PAGESIZE));
  if (::mprotect(memory_.data(), guard_bytes, PROT_NONE) != 0) {
    fail("cannot guard a fiber's stack: {}; lower --threads or --in-flight", describe_errno(errno));
  }
  stack_ = memory_.bytes().subspan(guard_bytes, kStackBytes - guard_bytes - place * kStaggerBytes % kPageBytes);
}

void Fiber::start(std::function<void()> work) {
  work_ = std::move(work);
#if defined(__SANITIZE_THREAD__)
  // Boost's own frames begin on one side of an announced switch and end on the other, so they share a record that is
  // thrown away with them.
  if (own_state_ != nullptr) __tsan_destroy_fiber(own_state_);
  own_state_ = __tsan_create_fiber(0);
  before_resume();
#elif defined(__SANITIZE_ADDRESS__)
  __asan_unpoison_memory_region(stack_.data(), stack_.size());
  own_state_ = nullptr;
#endif
  self_ = boost::context::fiber(std::allocator_arg, LentStack{stack_}, [this](boost::context::fiber&& caller) {
    after_suspend();
    caller_ = std::move(caller);
    work_();
    before_suspend(true);
    return std::move(caller_);
  });
#if defined(__SANITIZE_THREAD__)
  after_resume();
#endif
}

#if defined(__SANITIZE_ADDRESS__)

Fiber::~Fiber() { __asan_unpoison_memory_region(stack_.data(), stack_.size()); }
void Fiber::before_resume() { __sanitizer_start_switch_fiber(&caller_state_, stack_.data(), stack_.size()); }
void Fiber::after_resume() { __sanitizer_finish_switch_fiber(caller_state_, nullptr, nullptr); }
void Fiber::before_suspend(bool for_good) {
  __sanitizer_start_switch_fiber(for_good ? nullptr : &own_state_, caller_stack_, caller_stack_bytes_);
}
void Fiber::after_suspend() { __sanitizer_finish_switch_fiber(own_state_, &caller_stack_, &caller_stack_bytes_); }

#elif defined(__SANITIZE_THREAD__)

Fiber::~Fiber() {
  if (own_state_ != nullptr) __tsan_destroy_fiber(own_state_);
}
// A function that announces a switch cannot be traced: it would be entered by one fiber and left by another.
[[gnu::no_sanitize_thread]] void Fiber::before_resume() {
  caller_state_ = __tsan_get_current_fiber();
  __tsan_switch_to_fiber(own_state_, 0);
}
[[gnu::no_sanitize_thread]] void Fiber::after_resume() { __tsan_switch_to_fiber(caller_state_, 0); }
void Fiber::before_suspend(bool /*for_good*/) {}
void Fiber::after_suspend() {}

#else

Fiber::~Fiber() = default;

#endif

}  // namespace tiervec
