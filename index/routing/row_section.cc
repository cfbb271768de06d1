#include "index/routing/row_section.h"

#include <cstring>

namespace tiervec {
namespace {

/// A hop's rows are one batch.
constexpr std::uint32_t kRowReads = 128;
/// The longest read of several rows.
constexpr std::uint32_t kMostRunBytes = 512;
constexpr std::uint64_t kMostRowBytesInFlight = 32 << 10;

/// Between two rows, so many bytes cost less than a second request does.
std::uint32_t gap_worth_reading(const DeviceTraits& traits) {
  constexpr std::uint32_t kLeastNetworkLatencyNs = 1000;
  return traits.typical_latency_ns >= kLeastNetworkLatencyNs ? kMostRunBytes / 2 : 0;
}

}  // namespace

RowSection::RowSection(const SegmentFiles& files, std::string_view section, std::size_t count, std::size_t row_bytes,
                       const Tiers* tiers)
    : row_bytes_(row_bytes), placed_(tiers != nullptr ? tiers->find(files, section) : std::nullopt) {
  files.expect_bytes(section, count * row_bytes);
  if (placed_) {
    gap_bytes_ = gap_worth_reading(tiers->traits(*placed_));
  } else {
    held_ = files.load(section);
  }
}

StreamShape RowSection::stream_shape() const {
  if (is_resident()) return {};
  return {kRowReads, std::max<std::uint32_t>(row_bytes_, kMostRunBytes),
          std::min<std::uint64_t>(kRowReads * row_bytes_, kMostRowBytesInFlight)};
}

RowReader::Fetched RowReader::read(const RowSection& rows, Nodes nodes, ReadStream& stream) {
  const std::size_t bytes = rows.row_bytes_;
  const auto bytes_from = [&](NodeId first, NodeId last) { return (std::uint64_t{last} - first + 1) * bytes; };
  run_ends_.clear();
  for (std::size_t first = 0, end = 1; end <= nodes.size(); ++end) {
    const bool goes_on = end < nodes.size() && nodes[end] > nodes[end - 1] &&
                         (std::uint64_t{nodes[end]} - nodes[end - 1] - 1) * bytes <= rows.gap_bytes_ &&
                         bytes_from(nodes[first], nodes[end]) <= kMostRunBytes;
    if (!goes_on) run_ends_.push_back(first = end);
  }
  read_.resize(std::max(read_.size(), nodes.size() * bytes + kCacheLineBytes));
  const auto start_of = [&](std::size_t run) { return run == 0 ? 0 : run_ends_[run - 1]; };
  for (std::size_t asked = 0, run = 0; run < run_ends_.size(); ++run) {
    for (; asked < run_ends_.size(); ++asked) {
      const NodeId first = nodes[start_of(asked)];
      const auto length = static_cast<std::uint32_t>(bytes_from(first, nodes[run_ends_[asked] - 1]));
      if (!stream.has_room(length)) break;
      stream.request(rows.placed_.value(), first * bytes, length);
    }
    const Bytes arrived = stream.next();
    for (std::size_t i = start_of(run); i < run_ends_[run]; ++i)
      std::memcpy(&read_[i * bytes], &arrived[(nodes[i] - nodes[start_of(run)]) * bytes], bytes);
  }
  while (counting_.size() < nodes.size()) counting_.push_back(counting_.size());
  return {read_.data(), Nodes(counting_).first(nodes.size())};
}

}  // namespace tiervec
