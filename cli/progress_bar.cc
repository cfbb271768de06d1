#include "cli/progress_bar.h"

#include <fmt/core.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <csignal>
#include <cstdio>
#include <memory>
#include <string>

namespace tiervec::cli {
namespace {

using Clock = std::chrono::steady_clock;

bool is_terminal() { return ::isatty(STDERR_FILENO) != 0; }

class Bar {
 public:
  void operator()(std::string_view step, std::uint64_t done, std::uint64_t total) {
    using std::chrono_literals::operator""ms;
    constexpr std::size_t kWidth = 30;
    const Clock::time_point now = Clock::now();
    const double seconds = std::chrono::duration<double>(now - started_).count();
    if (done >= total) {
      clear_progress_bar();
      if (seconds >= 1) fmt::print(stderr, "{:<16} {:.1f} s\n", step, seconds);
      started_ = now;
    } else if (now - drawn_ > 100ms && is_terminal()) {
      drawn_ = now;
      fmt::print(stderr, "\r{:<16} [{:<{}}] {:3}% {:.0f} s\033[K", step, std::string(done * kWidth / total, '#'),
                 kWidth, done * 100 / total, seconds);
    }
  }

 private:
  Clock::time_point started_ = Clock::now();
  Clock::time_point drawn_;
};

std::atomic<int> stopping_signal = 0;

/// It is no Error, since work may go on after one of those.
struct Stopped : std::exception {};

}  // namespace

// Copies share one bar, or each would time its first step from the start of the program.
Progress progress_bar() {
  return [bar = std::make_shared<Bar>()](auto... report) { (*bar)(report...); };
}

void run_until_signal(Progress& progress, const std::function<void()>& work) {
  progress = [report = progress](auto... how_far) {
    if (stopping_signal != 0) throw Stopped();
    report(how_far...);
  };
  const auto handle = [](void (*handler)(int)) {
    for (const int signal : {SIGTERM, SIGINT}) std::signal(signal, handler);
  };
  handle([](int signal) { stopping_signal = signal; });
  try {
    work();
  } catch (const Stopped&) {
    clear_progress_bar();
  }
  handle(SIG_DFL);
  if (stopping_signal != 0) std::raise(stopping_signal);
}

void clear_progress_bar() {
  if (is_terminal()) std::fputs("\r\033[K", stderr);
}

}  // namespace tiervec::cli
