// libFuzzer's entry to each parser; TIERVEC_FUZZ_TARGET names one. A parser may throw Error, and nothing else.
#include <poll.h>

#include <array>
#include <cstdlib>
#include <nlohmann/json.hpp>
#include <thread>

#include "backends/remote/server.h"
#include "core/base/checksum.h"
#include "core/base/error.h"
#include "core/base/names.h"
#include "core/io/lists.h"
#include "core/io/neighbours.h"
#include "core/io/text/text.h"
#include "core/io/vector_file.h"
#include "core/math/vectors.h"
#include "core/os/temporary_directory.h"
#include "index/attributes/conversion.h"
#include "index/filter/filter.h"
#include "index/graph/diskann/import_file.h"
#include "storage/commit.h"
#include "storage/log.h"
#include "storage/manifest.h"

namespace tiervec {
namespace {

void require(bool holds) {
  if (!holds) std::abort();
}

template <typename Action>
void may_throw(Action action) {
  try {
    action();
  } catch (const Error&) {
    return;
  }
}

Path write(std::string_view name, std::string_view content) {
  static const TemporaryDirectory folder;
  Path path = folder.path() / name;
  std::filesystem::remove(path);
  File::create(path).write_at(0, bytes_of(content));
  return path;
}

/// An input begins with the name of its file and a slash, so that one corpus covers many formats.
Path write_named(std::string_view input, std::initializer_list<std::string_view> names) {
  const std::string_view name = input.substr(0, input.find('/'));
  if (name.size() == input.size() || std::ranges::count(names, name) == 0) refuse("it names no file");
  return write(name, input.substr(name.size() + 1));
}

/// HDF5 is left out: its parser is the library's.
void vectors(std::string_view input) {
  const Path path =
      write_named(input, {"a.fbin", "a.f16bin", "a.u8bin", "a.ibin", "a.bin", "a.fvecs", "a.bvecs", "a.ivecs", "a.npy",
                          "a.idx", "a.gz", "a.npz", "a.safetensors", "a.fbin.crop_nb_2", "a.txt.gz"});
  validate(VectorFile::open(path, Role::kBase).view(), Metric::kL2, "data");
  validate(VectorFile::open(path, Role::kBase, ElementType::kInt8).view(), Metric::kCosine, "data");
}

void truth(std::string_view input) {
  const Path path = write_named(input, {"a.bin", "a.ivecs", "a.npy", "a.npz"});
  for (const bool is_range : {false, true}) {
    may_throw([&] {
      const Neighbours read = read_truth(path, is_range);
      require(std::ranges::is_sorted(read.starts) && read.starts.front() == 0 && read.starts.back() == read.ids.size());
      require(read.distances.empty() || read.distances.size() == read.ids.size());
    });
  }
}

void text(std::string_view input) {
  const Path path = write("a.csv", input);
  may_throw([&] { require(std::ranges::all_of(read_ids(path), [](VectorId id) { return id >= 0; })); });
  may_throw([&] { require(read_labels(path, 3)->size() == 3); });
  may_throw([&] { read_any_ids(path); });
  may_throw([&] { read_any_ids(write("a.npy", input)); });
  may_throw([&] { read_any_ids(write("a.jsonl", input)); });
  // It is read as JSON Lines or as word vectors too, where it looks like those.
  for (const ColumnChoice& choice : {ColumnChoice(), ColumnChoice{.attributes = {"a"}}, ColumnChoice{"v*", "1"},
                                     ColumnChoice{.attributes = {"a:timestamp", "b:float"}, .labels = "c"}}) {
    may_throw([&] {
      const VectorFile file = VectorFile::open(path, Role::kBase, {}, choice);
      const std::size_t ids = file.ids().size() + size_of(file.data().string_ids);
      require(ids == 0 || ids == file.view().count);
      for (const Column& column : columns_of(file.data().attributes))
        require(column.values.size() == file.view().count);
      validate(file.view(), Metric::kL2, "data");
    });
  }
}

/// Its checksum is made right, or no change would get past it.
void manifest(std::string_view input) {
  may_throw([&] { parse_manifest(input, "input"); });
  nlohmann::json json = nlohmann::json::parse(input, nullptr, false);
  if (!json.is_object() || std::ranges::count(input, '[') + std::ranges::count(input, '{') > 200) return;
  json.erase("xxh3");
  json["xxh3"] = fmt::format("{:016x}", checksum_of(bytes_of(json.dump())));
  const Manifest parsed = parse_manifest(json.dump(), "input");
  require(parse_manifest(format_manifest(parsed), "output") == parsed);
}

/// As a whole log, and as the payload that a frame's checksum would shield.
void log(std::string_view input) {
  may_throw([&] {
    require(read_log(write("a.log", input), [](Bytes frame) { decode_commit(frame); }).bytes <= input.size());
  });
  const Commit commit = decode_commit(bytes_of(input));
  const auto content_of = [](const Commit& of) {
    std::vector<std::byte> bytes = encode(of);
    bytes.resize(bytes.size() - sizeof(std::uint64_t));  // the random number
    return bytes;
  };
  require(content_of(decode_commit(encode(commit))) == content_of(commit));
}

/// The graph's file and those beside it, with "/next/" between them.
void diskann(std::string_view input) {
  constexpr std::string_view kNext = "/next/";
  const Path path = write("a", "");
  for (const std::string suffix : {"", ".data", ".tags", ".del", "_max_base_norm.bin", "_metadata.bin"}) {
    const std::string_view content = input.substr(0, input.find(kNext));
    const Path written = write("a" + suffix, content);
    if (content.empty()) std::filesystem::remove(written);
    input.remove_prefix(std::min(input.size(), content.size() + kNext.size()));
  }
  for (const ElementType type : {ElementType::kFloat32, ElementType::kUint8}) {
    may_throw([&] {
      const DiskannIndex read = read_diskann(path, {type});
      const Adjacency& graph = read.graph.adjacency;
      require(graph.is_sound() && read.graph.medoid < graph.count() && read.nodes.size() == read.vectors.count);
      require(read.ids.empty() || read.ids.size() == read.vectors.count);
      validate(read.vectors, read.metric, "data");
    });
  }
}

/// What parses has balanced brackets and quotes, so its negation must be its complement.
void filter(std::string_view input) {
  const Schema schema = {{"b", AttributeType::kBoolean}, {"i", AttributeType::kInteger},
                         {"f", AttributeType::kFloat},   {"s", AttributeType::kString},
                         {"l", AttributeType::kStrings}, {"t", AttributeType::kTimestamp},
                         {"u", AttributeType::kUnknown}};
  const Fields fields = {
      true, std::int64_t{3}, 0.5, std::string("a"), std::vector<std::string>{"a", "b"}, stored_instant({}), {}};
  const auto holds = [&](std::string_view text) {
    return Filter::parse(text, schema, true)
        .holds([](std::string_view label) { return label.size() % 2 == 1; },
               [&](std::size_t attribute) { return fields.at(attribute); });
  };
  const bool passes = holds(input);
  require(passes != holds(fmt::format("NOT ({})", input)));
}

/// A time has one text, which reads back as the same time, and its stored bytes sort as it does.
void instant(std::string_view input) {
  const std::optional<Instant> parsed = Instant::parse(input);
  if (!parsed) return;
  require(Instant::parse(parsed->text()) == parsed);
  const Value stored = to_stored(std::string(input), AttributeType::kTimestamp);
  require(from_stored(stored, AttributeType::kTimestamp) == Value(parsed->text()));
  require((std::get<std::string>(stored) < stored_instant({})) == (parsed->seconds < 0));
}

/// A server of this process, on a free port of loopback.
class OwnServer {
 public:
  static constexpr std::string_view kToken = "fuzz";

  OwnServer() : server_(kPageBytes, {"fabric://127.0.0.1:0", std::string(kToken)}), thread_([&] { server_.run(); }) {}
  ~OwnServer() { server_.stop(); }

  std::string answer_to(std::string_view words) const {
    const Deadline deadline = deadline_in(std::chrono::seconds(10));
    const Descriptor socket = connect_to("the server", parse_location(server_.address()), deadline);
    ::send(socket.get(), words.data(), words.size(), MSG_NOSIGNAL);
    ::shutdown(socket.get(), SHUT_WR);
    std::string answer;
    for (std::array<char, kPageBytes> chunk{};;) {
      require(wait_for(socket.get(), POLLIN, deadline));
      const ssize_t got = ::recv(socket.get(), chunk.data(), chunk.size(), 0);
      if (got <= 0) return answer;
      answer.append(chunk.data(), got);
    }
  }

 private:
  Server server_;
  std::jthread thread_;
};

/// As what a client hears, and as what a server does. Only the right greeting may get a ticket.
void handshake(std::string_view input) {
  constexpr std::size_t kHeadBytes = 16;
  may_throw([&] { decode_offer(input); });
  static const OwnServer server;
  const std::string answer = server.answer_to(input);
  const Hello right = Hello::of("fabric", OwnServer::kToken);
  if (answer.empty() || input.starts_with({reinterpret_cast<const char*>(&right), sizeof right})) return;
  const Offer offer = decode_offer(std::string_view(answer).substr(kHeadBytes));
  require(offer.ticket.empty() && !offer.refusal.empty());
}

using Target = void (*)(std::string_view input);

Target chosen_target() {
  constexpr std::array<std::string_view, 9> kNames = {"vectors", "truth",   "text",      "manifest", "log",
                                                      "filter",  "diskann", "handshake", "instant"};
  constexpr std::array<Target, kNames.size()> kTargets = {vectors, truth,   text,      manifest, log,
                                                          filter,  diskann, handshake, instant};
  const char* name = std::getenv("TIERVEC_FUZZ_TARGET");
  return kTargets.at(choose("TIERVEC_FUZZ_TARGET", name != nullptr ? name : "", kNames));
}

}  // namespace
}  // namespace tiervec

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  static const tiervec::Target target = tiervec::chosen_target();
  tiervec::may_throw([&] { target({data, size}); });
  return 0;
}
