#include "core/io/tables/arrow_files.h"

#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>

#include "core/base/error.h"
#include "core/io/tables/arrow_table.h"
#include "core/os/process.h"

namespace tiervec {
namespace {

/// python/tiervec/_arrow.py.
constexpr std::pair<std::string_view, std::string_view> kArrowProgram[] = {
#include "arrow_reader.inc"
};

/// A message is the lengths of its head and body, and then those.
using MessageLengths = std::array<std::uint64_t, 2>;

/// Both return false once the other end has gone.
bool send_whole(const Descriptor& socket, Bytes bytes) {
  while (!bytes.empty()) {
    const ssize_t sent = ::send(socket.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (sent < 0 && errno != EINTR) return false;
    bytes = bytes.subspan(std::max<ssize_t>(sent, 0));
  }
  return true;
}

bool receive_whole(const Descriptor& socket, std::span<std::byte> into) {
  while (!into.empty()) {
    const ssize_t got = ::recv(socket.get(), into.data(), into.size(), 0);
    if (got == 0 || (got < 0 && errno != EINTR)) return false;
    into = into.subspan(std::max<ssize_t>(got, 0));
  }
  return true;
}

class ArrowFileTable final : public ArrowTable {
 public:
  ArrowFileTable(ArrowFiles& files, const Path& name, const ArrowType& type)
      : ArrowTable(name.string(), type), files_(files), columns_(type.children.size()) {}

 private:
  void read_batches(std::span<const std::size_t> wanted, const std::function<void(const ArrowData&)>& visit) override {
    const ArrowMessage request{{{"do", "read"}, {"columns", std::vector(wanted.begin(), wanted.end())}}};
    ArrowData batch{.children = std::vector<ArrowData>(columns_)};
    for (ArrowMessage reply = files_.ask(schema_.name, request); reply.head.contains("rows");
         reply = files_.next_reply(schema_.name)) {
      batch.length = reply.head["rows"];
      for (std::size_t i = 0; i < wanted.size(); ++i)
        batch.children[wanted[i]] = reply.array(reply.head["columns"].at(i));
      visit(batch);
    }
  }

  ArrowFiles& files_;
  std::size_t columns_;
};

}  // namespace

std::unique_ptr<TableSource> ArrowFiles::open(const Path& name, const Path& path) {
  File::open(path);  // for the usual error, if it cannot be
  const ArrowMessage reply = ask(name, {{{"do", "open"}}, path.string()});
  return std::make_unique<ArrowFileTable>(*this, name, arrow_type_of(reply.head.at("schema")));
}

ArrowMessage ArrowFiles::ask(const Path& name, const ArrowMessage& request) {
  const auto starts = [&](const std::string& python) { return start(python); };
  if (process_ == 0 && std::ranges::none_of(python_.empty() ? pythons() : std::vector{python_}, starts)) {
    refuse(
        "{}: Parquet and Arrow need Python with pyarrow and NumPy; run `pip install pyarrow numpy`, or name a Python "
        "that has them in TIERVEC_PYTHON",
        name.string());
  }
  const std::string head = request.head_text();
  const MessageLengths lengths = {head.size(), request.body.size()};
  for (const Bytes part : {bytes_of(lengths), bytes_of(head), bytes_of(request.body)}) {
    if (!send_whole(socket_, part)) break;
  }
  return next_reply(name);
}

ArrowMessage ArrowFiles::next_reply(const Path& name) {
  ArrowMessage reply;
  if (!receive(reply)) fail("{}: the Python that runs pyarrow has stopped", name.string());
  if (reply.head.contains("error")) refuse("{}: {}", name.string(), reply.head["error"].get<std::string>());
  return reply;
}

bool ArrowFiles::receive(ArrowMessage& message) const {
  MessageLengths lengths{};
  if (!receive_whole(socket_, std::as_writable_bytes(std::span(lengths)))) return false;
  std::string head(lengths[0], '\0');
  message.body.resize(lengths[1]);
  if (!receive_whole(socket_, std::as_writable_bytes(std::span(head))) ||
      !receive_whole(socket_, std::as_writable_bytes(std::span(message.body))))
    return false;
  message.head = nlohmann::json::parse(head);
  return true;
}

/// The program talks on descriptor 3, and greets once it has found pyarrow.
bool ArrowFiles::start(const std::string& python) {
  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0)
    fail("cannot start {}: {}", python, describe_errno(errno));
  socket_ = Descriptor(ends[0]);
  {
    const Descriptor theirs(ends[1]);
    // With -c, Python would import from the working directory first.
    std::array<std::string, 3> words = {
        python, "-c", "import sys; sys.path = list(filter(None, sys.path))\n" + std::string(kArrowProgram[0].second)};
    std::array<char*, 4> pointers = {words[0].data(), words[1].data(), words[2].data(), nullptr};
    posix_spawn_file_actions_t actions;
    ::posix_spawn_file_actions_init(&actions);
    ::posix_spawn_file_actions_adddup2(&actions, theirs.get(), 3);
    if (::posix_spawnp(&process_, pointers[0], &actions, nullptr, pointers.data(), environ) != 0) process_ = 0;
    ::posix_spawn_file_actions_destroy(&actions);
  }
  if (ArrowMessage greeting; process_ != 0 && receive(greeting)) return true;
  stop();
  return false;
}

/// It ends at its next read or write. Closing would not be enough where a fork has a copy of the socket.
void ArrowFiles::stop() {
  if (process_ == 0) return;
  ::shutdown(socket_.get(), SHUT_RDWR);
  socket_ = Descriptor();
  while (::waitpid(process_, nullptr, 0) < 0 && errno == EINTR) {
  }
  process_ = 0;
}

}  // namespace tiervec
