#include <array>
#include <limits>

#include "core/base/error.h"
#include "core/base/names.h"
#include "core/io/formats/formats.h"
#include "core/io/formats/zip.h"
#include "core/io/neighbours.h"
#include "core/io/text/text.h"
#include "core/os/output_file.h"

namespace tiervec {
namespace {

std::size_t k_of(const Neighbours& neighbours) { return neighbours.queries() == 0 ? 0 : neighbours.places(0); }

void write_bin(OutputFile& out, const Neighbours& neighbours) {
  std::vector<std::int32_t> words;
  const auto add = [&](std::string_view what, auto value) {
    if (std::cmp_greater(value, std::numeric_limits<std::int32_t>::max())) {
      refuse("the {} {} does not fit the 32 bits of the .bin format; name the output .npz", what, value);
    }
    words.push_back(static_cast<std::int32_t>(value));
  };
  add("number of queries", neighbours.queries());
  add("number of results", neighbours.is_range ? neighbours.ids.size() : k_of(neighbours));
  if (neighbours.is_range) {
    for (std::size_t query = 0; query < neighbours.queries(); ++query) add("count", neighbours.places(query));
  }
  for (const VectorId id : neighbours.ids) add("id", id);
  out.append(bytes_of(words));
  out.append(bytes_of(neighbours.distances));
}

void write_npz(OutputFile& out, const Neighbours& neighbours) {
  const std::string shape = neighbours.is_range ? fmt::format("({},)", neighbours.ids.size())
                                                : fmt::format("({}, {})", neighbours.queries(), k_of(neighbours));
  std::vector<ZipMember> members = {{"ids.npy", npy_header("<i8", shape), bytes_of(neighbours.ids)}};
  if (neighbours.distances.size() == neighbours.ids.size()) {
    members.push_back({"distances.npy", npy_header("<f4", shape), bytes_of(neighbours.distances)});
  }
  if (neighbours.is_range) {
    const std::string header = npy_header("<i8", fmt::format("({},)", neighbours.starts.size()));
    members.push_back({"starts.npy", header, bytes_of(neighbours.starts)});
  }
  write_zip(out, members);
}

void write_csv(OutputFile& out, const Neighbours& neighbours) {
  constexpr std::size_t kBufferBytes = 1 << 20;
  std::string text = "query,rank,id,distance\n";
  for (std::size_t query = 0; query < neighbours.queries(); ++query) {
    const auto ids = neighbours.ids_of(query);
    const auto distances = neighbours.distances_of(query);
    for (std::size_t place = 0; place < ids.size(); ++place) {
      const bool known = ids[place] != kNoId && !distances.empty();
      text += fmt::format("{},{},{},{}\n", query, place + 1, ids[place],
                          known ? fmt::format("{}", distances[place]) : std::string());
    }
    if (text.size() < kBufferBytes) continue;
    out.append(bytes_of(text));
    text.clear();
  }
  out.append(bytes_of(text));
}

auto writer_for(const Path& path) {
  constexpr std::array<std::string_view, 4> kExtensions = {".bin", ".ibin", ".npz", ".csv"};
  constexpr std::array kWriters = {write_bin, write_bin, write_npz, write_csv};
  return kWriters.at(
      choose(fmt::format("extension of the output {},", path.string()), extension_of(path), kExtensions));
}

}  // namespace

void write_neighbours(const Path& path, const Neighbours& neighbours) {
  const auto write = writer_for(path);
  OutputFile out(path);
  write(out, neighbours);
  out.publish();
}

void check_output_name(const Path& path) {
  writer_for(path);
  const OutputFile trial(path);
}

}  // namespace tiervec
