#include "index/types/build_budget.h"

#include <bit>
#include <cmath>

#include "core/base/names.h"
#include "core/os/available_memory.h"
#include "index/segment/partitions.h"
#include "index/types/forecast.h"
#include "index/types/index_types.h"

namespace tiervec {
namespace {

constexpr std::uint64_t kProgramBytes = 32 << 20;
constexpr std::uint64_t kLeastPartitionRows = 1024;
constexpr std::uint64_t kMostPartitions = 512;

std::uint64_t bytes_under(const Path& folder) {
  std::uint64_t bytes = 0;
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator(folder, ignored)) {
    if (const std::uint64_t size = entry.file_size(ignored); !ignored) bytes += size;
  }
  return bytes;
}

void check_disk(std::uint64_t needed, const SegmentWriter& segment) {
  const Path& directory = segment.directory();
  std::error_code unknown;
  const std::uint64_t free = std::filesystem::space(directory, unknown).available;
  if (unknown || needed <= free + bytes_under(segment.finished_partitions())) return;
  fail("cannot write the index: it needs about {} of disk, but {} has {} free", format_bytes(needed),
       directory.string(), format_bytes(free));
}

}  // namespace

double amplification_of(std::uint64_t tier_bytes, const VectorView& vectors) {
  constexpr std::uint64_t kSpareBytes = 4 * kPageBytes;
  const auto raw = static_cast<double>(std::max<std::size_t>(vectors.count, 1) * row_bytes(vectors));
  return static_cast<double>(tier_bytes - std::min(tier_bytes, kSpareBytes)) / raw;
}

void refuse_amplification(const Settings& settings, double least) {
  refuse("max_amplification={} is too little for layout={} with these options: the least that works is {:.2f}",
         settings.max_amplification, settings.layout_name(), std::ceil(100 * least) / 100);
}

void check_disk_for_shards(const Source& all, const Settings& settings, std::size_t shards,
                           const SegmentWriter& segment) {
  Settings planned = settings;
  planned.apply({{"shards", std::to_string(shards)}, {"memory", "auto"}});
  check_disk(forecast(all.vectors, all.metric, planned).tier_bytes, segment);
}

Workspace workspace_for(Writing writing, const Source& source, const Settings& settings, const MemoryBudget& memory,
                        const SegmentWriter& segment) {
  const Forecast expected = type_of(settings).forecast(source, settings, memory);
  const bool may_refuse = writing == Writing::kBuild || writing == Writing::kRelayout;
  const double amplification = amplification_of(expected.tier_bytes, source.vectors);
  if (may_refuse && settings.max_amplification > 0 && amplification > settings.max_amplification)
    refuse_amplification(settings, amplification);
  const std::uint64_t count = source.vectors.count;
  const std::uint64_t fixed =
      kProgramBytes + PageWindow::kLeastBytes + expected.kept_bytes + training_bytes(source.vectors);
  const std::uint64_t given_ids = writing == Writing::kBuild ? source.ids.size_bytes() : 0;
  // What is written again is held in its old form too.
  const auto with_old_form = [&](std::uint64_t bytes) { return writing == Writing::kBuild ? bytes : bytes * 3 / 2; };
  const std::uint64_t whole = fixed + given_ids + with_old_form(count * expected.row_bytes);
  const std::uint64_t partition_rows = std::max(kLeastPartitionRows, 2 * count / kMostPartitions);
  const std::uint64_t least = std::min(whole - given_ids, fixed + partition_rows * expected.row_bytes * 3 / 2);
  const bool is_given = settings.build_memory.has_value();
  std::uint64_t budget = is_given ? *settings.build_memory : available_memory() / 5 * 4;
  // Partitions depend on the budget, so a build that is run again should find the same one.
  if (!is_given && budget < whole) budget = std::bit_floor(budget);
  if (budget < least) {
    const std::string advice = fmt::format("the least that works is --build-memory {}M", divide_up(least, 1 << 20));
    if (is_given && may_refuse) {
      refuse("{} of memory is too little to write this index: {}", format_bytes(budget), advice);
    }
    note_once(fmt::format("memory is short: {}, and that is taken", advice));
    budget = least;
  }
  check_disk(expected.tier_bytes + expected.dram_bytes + (budget < whole ? with_old_form(expected.scratch_bytes) : 0),
             segment);
  if (budget >= whole) return {};
  note_once(fmt::format("this would take {} of memory at once, so it goes part by part, in {}", format_bytes(whole),
                        format_bytes(budget)));
  return {std::max(least, budget - std::min(budget, given_ids)) - fixed, segment.scratch(),
          segment.finished_partitions()};
}

}  // namespace tiervec
