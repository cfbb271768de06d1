#include <array>
#include <limits>
#include <nlohmann/json.hpp>

#include "core/base/error.h"
#include "core/base/names.h"
#include "core/io/formats/formats.h"
#include "core/io/formats/zip.h"
#include "core/io/neighbours.h"
#include "core/io/text/cells.h"
#include "core/io/text/text.h"
#include "core/os/output_file.h"

namespace tiervec {
namespace {

std::size_t k_of(const Neighbours& neighbours) { return neighbours.queries() == 0 ? 0 : neighbours.places(0); }

void write_bin(OutputFile& out, const Neighbours& neighbours, const AnswerDetails& details) {
  if (!details.string_ids.empty())
    note("a .bin file holds integer ids, which are the rows of the build; .csv and .npz hold the strings");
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

void write_npz(OutputFile& out, const Neighbours& neighbours, const AnswerDetails& details) {
  const std::string shape = neighbours.is_range ? fmt::format("({},)", neighbours.ids.size())
                                                : fmt::format("({}, {})", neighbours.queries(), k_of(neighbours));
  std::vector<ZipMember> members = {{"ids.npy", npy_header("<i8", shape), bytes_of(neighbours.ids)}};
  std::u32string strings;
  if (!details.string_ids.empty()) {
    std::size_t width = 1;
    for (const std::string& id : details.string_ids) width = std::max(width, to_utf32(id).size());
    for (const std::string& id : details.string_ids) {
      const std::u32string points = to_utf32(id);
      strings.append(points).append(width - points.size(), U'\0');
    }
    members[0].name = "integer_ids.npy";
    members.push_back({"ids.npy", npy_header(fmt::format("<U{}", width), shape), bytes_of(strings)});
  }
  if (neighbours.distances.size() == neighbours.ids.size()) {
    members.push_back({"distances.npy", npy_header("<f4", shape), bytes_of(neighbours.distances)});
  }
  if (neighbours.is_range) {
    const std::string header = npy_header("<i8", fmt::format("({},)", neighbours.starts.size()));
    members.push_back({"starts.npy", header, bytes_of(neighbours.starts)});
  }
  write_zip(out, members);
}

std::string cell_of(const Value& value) {
  if (const auto* flag = std::get_if<bool>(&value)) return *flag ? "true" : "false";
  if (const auto* integer = std::get_if<std::int64_t>(&value)) return std::to_string(*integer);
  if (const auto* real = std::get_if<double>(&value)) return fmt::format("{}", *real);
  if (const auto* text = std::get_if<std::string>(&value)) return csv_cell(*text);
  if (const auto* texts = std::get_if<std::vector<std::string>>(&value)) return csv_cell(nlohmann::json(*texts).dump());
  return "";
}

void write_csv(OutputFile& out, const Neighbours& neighbours, const AnswerDetails& details) {
  format_neighbours(
      neighbours, details, [](std::size_t query) { return std::to_string(query); },
      [&](std::string_view text) { out.append(bytes_of(text)); });
}

auto writer_for(const Path& path) {
  constexpr std::array<std::string_view, 4> kExtensions = {".bin", ".ibin", ".npz", ".csv"};
  constexpr std::array kWriters = {write_bin, write_bin, write_npz, write_csv};
  return kWriters.at(
      choose(fmt::format("extension of the output {},", path.string()), extension_of(path), kExtensions));
}

}  // namespace

void format_neighbours(const Neighbours& neighbours, const AnswerDetails& details,
                       const std::function<std::string(std::size_t)>& name_of_query,
                       const std::function<void(std::string_view)>& put) {
  constexpr std::size_t kBufferBytes = 1 << 20;
  std::string text = "query,rank,id,distance";
  for (const Column& column : details.attributes) text += ',' + csv_cell(column.name);
  text += '\n';
  for (std::size_t query = 0; query < neighbours.queries(); ++query) {
    const std::string name = name_of_query(query);
    for (std::size_t i = neighbours.starts[query]; i < neighbours.starts[query + 1]; ++i) {
      const bool known = neighbours.ids[i] != kNoId && !neighbours.distances.empty();
      text +=
          fmt::format("{},{},{},{}", name, i - neighbours.starts[query] + 1,
                      details.string_ids.empty() ? std::to_string(neighbours.ids[i]) : csv_cell(details.string_ids[i]),
                      known ? fmt::format("{}", neighbours.distances[i]) : std::string());
      for (const Column& column : details.attributes) text += ',' + cell_of(column.values[i]);
      text += '\n';
    }
    if (text.size() >= kBufferBytes) put(std::exchange(text, {}));
  }
  put(text);
}

void write_neighbours(const Path& path, const Neighbours& neighbours, const AnswerDetails& details) {
  const auto write = writer_for(path);
  OutputFile out(path);
  write(out, neighbours, details);
  out.publish();
}

void check_output_name(const Path& path) {
  writer_for(path);
  const OutputFile trial(path);
}

}  // namespace tiervec
