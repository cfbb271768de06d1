// Runs the library's work while other Python threads go on, and lets Ctrl-C stop it.
#pragma once

#include <cxxabi.h>
#include <nanobind/nanobind.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <future>
#include <mutex>
#include <optional>
#include <string>
#include <tuple>
#include <utility>

#include "python/notes.h"
#include "tiervec/types.h"

namespace tiervec::python {

namespace nb = nanobind;

class WithoutGil {
 public:
  WithoutGil() : state_(PyEval_SaveThread()) {}
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;

  /// An exiting interpreter unwinds a daemon thread that asks for the GIL, which would abort the process here.
  ~WithoutGil() {
    try {
      PyEval_RestoreThread(state_);
      deliver_notes();
    } catch (const abi::__forced_unwind&) {
      while (true) ::pause();
    }
  }

 private:
  PyThreadState* state_;
};

template <typename Work>
auto without_gil(Work work) {
  const WithoutGil released;
  return work();
}

/// Runs `work(progress)` on another thread, since Python handles signals only on its own. This one calls the signal
/// handlers and `listener`; what either raises stops the work at its next report.
template <typename Work>
auto interruptibly(const nb::handle& listener, Work work) {
  using Report = std::tuple<std::string, std::uint64_t, std::uint64_t>;
  constexpr std::chrono::milliseconds kInterval(50);
  std::mutex mutex;
  std::optional<Report> latest;
  std::atomic<bool> is_stopped = false;
  const Progress progress = [&](std::string_view step, std::uint64_t done, std::uint64_t total) {
    if (is_stopped) throw Error("stopped");
    const std::scoped_lock lock(mutex);
    latest.emplace(step, done, total);
  };
  const auto take_report = [&] {
    const std::scoped_lock lock(mutex);
    return std::exchange(latest, std::nullopt);
  };
  auto outcome = std::async(std::launch::async, [&] { return work(progress); });
  try {
    for (bool is_done = false; !is_done;) {
      is_done = without_gil([&] { return outcome.wait_for(kInterval) == std::future_status::ready; });
      if (PyErr_CheckSignals() != 0) throw nb::python_error();
      const std::optional<Report> report = take_report();
      if (report && !listener.is_none()) std::apply(listener, *report);
    }
  } catch (const std::exception&) {
    is_stopped = true;
    without_gil([&] { outcome.wait(); });
    throw;
  }
  return outcome.get();
}

}  // namespace tiervec::python
