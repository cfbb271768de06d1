#include "backends/trace/trace_file.h"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <map>
#include <queue>

#include "core/base/error.h"
#include "core/base/names.h"
#include "core/base/page_window.h"
#include "core/io/text/cells.h"
#include "core/io/text/text.h"
#include "core/os/mapping.h"

namespace tiervec::trace {
namespace {

constexpr std::string_view kHeader = "thread,query,section,offset,bytes,requested_ns,completed_ns";
/// A reader needs none of these, and a trace may be without them.
constexpr std::string_view kLaterColumns = ",phase,number,waited_for";
constexpr std::size_t kChunkBytes = 256 << 10;

struct Line {
  std::uint64_t thread = 0;
  std::string_view section;
  std::uint64_t offset = 0;
  std::uint64_t bytes = 0;
  std::uint64_t requested_ns = 0;
  std::uint64_t completed_ns = 0;
};

Line parse_line(std::string_view text, std::size_t columns) {
  const std::vector<std::string_view> cells = split(text, ',');
  if (cells.size() != columns) refuse("it has {} cells, not {}", cells.size(), columns);
  const auto whole = [&](std::size_t column, std::uint64_t most) {
    const std::string_view cell = trim(cells[column]);
    std::uint64_t value = 0;
    const auto [end, error] = std::from_chars(cell.begin(), cell.end(), value);
    if (error != std::errc() || end != cell.end() || value > most)
      refuse("{} must be a whole number up to {}, not '{}'", split(kHeader, ',')[column], most, excerpt(cell));
    return value;
  };
  const Line line{whole(0, 4095),    trim(cells[2]),      whole(3, 1ULL << 48),
                  whole(4, 1 << 26), whole(5, INT64_MAX), whole(6, INT64_MAX)};
  if (line.completed_ns < line.requested_ns) refuse("the read is completed before it is requested");
  return line;
}

/// A line's section is a view of the text.
void for_each_trace_line(const Path& path, std::string_view text, const std::function<void(const Line&)>& visit) {
  const std::string_view header = trim(take_line(text));
  if (header != kHeader && header != fmt::format("{}{}", kHeader, kLaterColumns))
    refuse("{} is not a trace from `tiervec search --trace`: its first line must begin with {}", path.string(),
           kHeader);
  const std::size_t columns = split(header, ',').size();
  bool has_reads = false;
  for (std::size_t number = 2; !text.empty(); ++number) {
    const std::string_view row = take_line(text);
    if (trim(row).empty()) continue;
    try {
      visit(parse_line(row, columns));
    } catch (const InputError& error) {
      refuse("{}, line {}: {}", path.string(), number, error.what());
    }
    has_reads = true;
  }
  if (!has_reads) refuse("the trace {} has no reads", path.string());
}

}  // namespace

Recorder::Recorder(const Path& path) : file_(path), lines_(fmt::format("{}{}\n", kHeader, kLaterColumns)) {}

void Recorder::start() {
  started_ = std::chrono::steady_clock::now();
  is_started_ = true;
}

void Recorder::add(const TracedRead& read) noexcept {
  if (!is_started_) return;
  const auto since = [&](auto time) { return std::chrono::nanoseconds(time - started_).count(); };
  const MutexLock lock(mutex_);
  if (failure_) return;
  try {
    const std::size_t thread = std::ranges::find(threads_, std::this_thread::get_id()) - threads_.begin();
    if (thread == threads_.size()) threads_.push_back(std::this_thread::get_id());
    fmt::format_to(std::back_inserter(lines_), "{},{},{},{},{},{},{},{},{},{}\n", thread, read.query, read.section,
                   read.offset, read.bytes, since(read.requested), since(read.completed), read.phase, read.number,
                   read.waited_for);
    if (lines_.size() >= kChunkBytes) write_lines();
  } catch (...) {
    failure_ = std::current_exception();
  }
}

void Recorder::write_lines() {
  file_.append(bytes_of(lines_));
  lines_.clear();
}

void Recorder::publish() {
  is_started_ = false;
  const MutexLock lock(mutex_);
  if (failure_) std::rethrow_exception(failure_);
  write_lines();
  file_.publish();
}

Trace read_trace(const Path& path) {
  const std::string text = read_text(path, kAnySize);
  std::vector<Line> lines;
  for_each_trace_line(path, text, [&](const Line& line) { lines.push_back(line); });
  std::ranges::stable_sort(lines, {}, &Line::requested_ns);
  Trace trace{.reads = lines.size()};
  std::map<std::string_view, std::uint64_t> starts;
  for (const Line& line : lines) starts[line.section] = std::max(starts[line.section], line.offset + line.bytes);
  for (auto& [section, start] : starts) {
    trace.size += round_up(std::exchange(start, trace.size), kPageBytes);
    if (trace.size > 1ULL << 50) refuse("the trace {} spans more than 1 PiB", path.string());
  }
  struct Thread {
    std::vector<Step> steps;
    std::priority_queue<std::uint64_t, std::vector<std::uint64_t>, std::greater<>> out;  // by when each completes
  };
  std::map<std::uint64_t, Thread> threads;
  for (const Line& line : lines) {
    auto& [steps, out] = threads[line.thread];
    while (!out.empty() && out.top() <= line.requested_ns) out.pop();
    steps.push_back({starts[line.section] + line.offset, static_cast<std::uint32_t>(line.bytes),
                     static_cast<std::uint32_t>(out.size()), line.requested_ns});
    out.push(line.completed_ns);
  }
  for (auto& [number, thread] : threads) trace.threads.push_back(std::move(thread.steps));
  const std::uint64_t last_ns = std::ranges::max(lines, {}, &Line::completed_ns).completed_ns;
  trace.seconds = static_cast<double>(std::max<std::uint64_t>(last_ns - lines[0].requested_ns, 1)) / 1e9;
  return trace;
}

void for_each_read(const Path& path, const std::function<void(std::string_view, std::uint64_t, std::uint32_t)>& visit) {
  const Mapping file = Mapping::of_file(File::open(path));
  const PageWindow window;
  for_each_trace_line(path, text_of(file.bytes()),
                      [&](const Line& line) { visit(line.section, line.offset, line.bytes); });
}

void write_fio_log(const Trace& trace, const Path& path) {
  constexpr std::uint64_t kSectorBytes = 512;
  constexpr std::string_view kFile = "/tiervec-replay";  // fio's --replay_redirect names the real one
  std::vector<Step> steps;
  for (const std::vector<Step>& thread : trace.threads) steps.insert(steps.end(), thread.begin(), thread.end());
  std::ranges::stable_sort(steps, {}, &Step::requested_ns);
  std::string text = fmt::format("fio version 2 iolog\n{0} add\n{0} open\n", kFile);
  for (const Step& step : steps) {
    const std::uint64_t first = step.offset / kSectorBytes * kSectorBytes;
    text += fmt::format("{} read {} {}\n", kFile, first, round_up(step.offset + step.bytes, kSectorBytes) - first);
  }
  write_text(path, text + fmt::format("{} close\n", kFile));
}

}  // namespace tiervec::trace
