#include "python/notes.h"

#include <pthread.h>

#include <condition_variable>
#include <deque>
#include <system_error>
#include <thread>

#include "python/gil.h"
#include "tiervec/hooks.h"

namespace tiervec::python {
namespace {

/// A call delivers its own notes as it returns. A courier thread takes those that are still waiting a little later.
class NoteQueue {
 public:
  void post(std::string_view note) {
    const std::scoped_lock lock(mutex_);
    notes_.emplace_back(note);
    has_notes_ = true;
    if (has_courier_) return;
    try {
      std::thread([this] { run_courier(); }).detach();
      has_courier_ = true;
    } catch (const std::system_error&) {
      return;  // the next call delivers the note
    }
  }

  std::optional<std::string> take() {
    if (!has_notes_) return std::nullopt;
    const std::scoped_lock lock(mutex_);
    if (notes_.empty()) return std::nullopt;
    std::string note = std::move(notes_.front());
    notes_.pop_front();
    has_notes_ = !notes_.empty();
    return note;
  }

  /// Returns once no courier can ask for the GIL any more. Nothing may be posted after it.
  void close() {
    std::unique_lock lock(mutex_);
    is_closed_ = true;
    changed_.notify_all();
    changed_.wait(lock, [&] { return !has_courier_; });
  }

 private:
  void run_courier() {
    constexpr std::chrono::milliseconds kHeadStart(200);
    std::unique_lock lock(mutex_);
    while (!changed_.wait_for(lock, kHeadStart, [&] { return is_closed_; }) && !notes_.empty()) {
      lock.unlock();
      const PyGILState_STATE state = PyGILState_Ensure();
      deliver_notes();
      PyGILState_Release(state);
      lock.lock();
    }
    has_courier_ = false;
    changed_.notify_all();
  }

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::string> notes_;
  std::atomic<bool> has_notes_ = false;
  bool has_courier_ = false;
  bool is_closed_ = false;
};

// Neither is ever freed, since the threads of an index that is left open outlive the interpreter.
NoteQueue* note_queue = nullptr;
PyObject* log_note = nullptr;

/// Later notes go straight to standard error.
void stop_logging_notes() {
  without_gil([] {
    set_note_handler({});
    note_queue->close();
  });
}

}  // namespace

// It holds no nb::object, whose destructor would run without the GIL if an exiting interpreter ended this thread.
void deliver_notes() {
  while (const std::optional<std::string> note = note_queue->take()) {
    PyObject* text = PyUnicode_DecodeUTF8(note->data(), static_cast<Py_ssize_t>(note->size()), "backslashreplace");
    PyObject* result = text == nullptr ? nullptr : PyObject_CallFunction(log_note, "sO", "%s", text);
    Py_XDECREF(text);
    if (result != nullptr) {
      Py_DECREF(result);
    } else if (PyErr_ExceptionMatches(PyExc_KeyboardInterrupt) != 0) {
      PyErr_Clear();
      PyErr_SetInterrupt();
      return;
    } else {
      PyErr_WriteUnraisable(log_note);
    }
  }
}

void start_logging_notes() {
  const nb::object logger = nb::module_::import_("logging").attr("getLogger")("tiervec");
  log_note = nb::object(logger.attr("warning")).release().ptr();
  note_queue = new NoteQueue;
  // A forked child has no courier, and the notes that wait are its parent's.
  ::pthread_atfork(nullptr, nullptr, [] { note_queue = new NoteQueue; });
  set_note_handler([](std::string_view note) { note_queue->post(note); });
  nb::module_::import_("atexit").attr("register")(nb::cpp_function(stop_logging_notes));
}

}  // namespace tiervec::python
