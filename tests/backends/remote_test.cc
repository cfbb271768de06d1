// The server and its clients, over libfabric's TCP provider on loopback.
#ifdef TIERVEC_HAVE_FABRIC
#include <fcntl.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <fstream>
#include <future>
#include <list>

#include "backends/remote/client.h"
#include "backends/remote/libfabric.h"
#include "tests/backends/rig.h"

namespace tiervec::test {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;

const ServerOptions kAnyPort{"fabric://:0"};

/// A server in a child process.
class Child {
 public:
  explicit Child(Sections sections) {
    std::array<int, 2> ends{};
    EXPECT_EQ(::pipe(ends.data()), 0);
    const Descriptor from_child(ends[0]);
    Descriptor to_parent(ends[1]);
    process_ = ::fork();
    if (process_ == 0) serve(sections, to_parent);
    to_parent = Descriptor();
    address.resize(std::max<ssize_t>(0, ::read(from_child.get(), address.data(), address.size())));
  }
  ~Child() {
    ::kill(process_, SIGKILL);
    ::waitpid(process_, nullptr, 0);
  }

  /// Returns once the signal has stopped or ended it.
  void signal(int number) const {
    ::kill(process_, number);
    siginfo_t news{};
    ::waitid(P_PID, process_, &news, WEXITED | WSTOPPED | WNOWAIT);
  }

  std::string address = std::string(100, ' ');

 private:
  [[noreturn]] static void serve(Sections sections, const Descriptor& to_parent) {
    ::prctl(PR_SET_PDEATHSIG, SIGKILL);
    try {
      Server server(sections, kAnyPort);
      if (::write(to_parent.get(), server.address().data(), server.address().size()) > 0) server.run();
    } catch (const Error& error) {
      ADD_FAILURE() << error.what();
    }
    ::_exit(1);
  }

  pid_t process_;
};

Descriptor connect_and_send(const std::string& address, std::string_view bytes) {
  Descriptor socket = connect_to(address, parse_location(address), deadline_in(10s));
  ::send(socket.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
  return socket;
}

bool hangs_up_without_a_word(const Descriptor& socket) {
  char letter = 0;
  return wait_for(socket.get(), POLLIN, deadline_in(30s)) && ::recv(socket.get(), &letter, 1, 0) <= 0;
}

TEST(Remote, ReadsFromAnotherProcessUntilItIsKilled) {
  const Sample sample;
  const Child child(sample.sections);
  const auto device = open_device(child.address, sample.sections, {});
  Reader reader(*device);
  EXPECT_EQ(count_bad_reads(*device, reader, sample, 300), 0);

  child.signal(SIGSTOP);
  Read caught{0, 4096, reader.slot(0)};
  ASSERT_EQ(reader.queue().enqueue(caught), Enqueued::kPending);
  reader.queue().flush();
  child.signal(SIGKILL);
  std::array<Read*, 1> done{};
  ASSERT_EQ(reader.queue().reap(done, true), 1);
  EXPECT_EQ(caught.error, ECONNRESET);
  EXPECT_EQ(reader.read(0, 64).error, ECONNRESET);
  EXPECT_THAT(message_of<Error>([&] { open_device(child.address, {}, {}); }),
              HasSubstr("is 'tiervec serve' listening"));
}

TEST(Remote, AServerThatHangsTimesOut) {
  const Sample sample;
  const Child child(sample.sections);
  const auto device = open_device(child.address, sample.sections, {.timeout = 1s});
  Reader reader(*device);
  child.signal(SIGSTOP);
  EXPECT_EQ(reader.read(0, 64).error, ETIMEDOUT);
  EXPECT_THAT(message_of<Error>([&] { ask_server(child.address, {.timeout = 10ms}); }), HasSubstr("in time"));
}

TEST(Remote, ClientsTakeAnyOfTheSectionsButNotThoseOfAnotherIndex) {
  const Sample sample;
  const Serving server(sample.sections, kAnyPort);
  const auto whole = open_device(server.address(), sample.sections, {});
  std::vector some = {sample.sections[3], sample.sections[0]};
  some[0].path = "not needed";
  const auto part = open_device(server.address(), some, {});
  EXPECT_EQ(Reader(*part).read(part->offset_of(0), 4096).bytes, sample.contents[3]);
  EXPECT_EQ(Reader(*part).read(part->offset_of(1), 3 * 4096).bytes, sample.contents[0]);
  some[1].checksum ^= 1;
  EXPECT_THAT(message_of([&] { open_device(server.address(), some, {}); }), HasSubstr("serves another index"));
  some.erase(some.begin());
  EXPECT_THAT(message_of([&] { Server damaged(some, kAnyPort); }), HasSubstr("is damaged"));
  EXPECT_EQ(count_bad_reads(*whole, sample), 0);
}

TEST(Remote, ConcurrentClientsComeReadAndGo) {
  const Sample sample;
  const Serving server(sample.sections, kAnyPort);
  const auto visit = [&] {
    const auto device = open_device(server.address(), sample.sections, {});
    EXPECT_TRUE(device->traits().remote);
    return count_bad_reads(*device, sample, 30);
  };
  std::vector<std::future<std::size_t>> clients(3);
  for (auto& client : clients) client = std::async(std::launch::async, [&] { return visit() + visit(); });
  for (auto& client : clients) EXPECT_EQ(client.get(), 0U);
}

TEST(Remote, APoolTakesOneClientAtATimeAndWhatFits) {
  const Sample first({700});
  const Sample second({2, 3}, 2);
  const Serving server(700 * kPageBytes, kAnyPort);
  auto device = open_device(server.address(), first.sections, {});
  EXPECT_THAT(message_of([&] { open_device(server.address(), second.sections, {}); }), HasSubstr("in use"));
  EXPECT_EQ(count_bad_reads(*device, first), 0);
  device.reset();
  EXPECT_THAT(message_of([&] { open_device(server.address(), Sample({701}).sections, {}); }), HasSubstr("--size"));
  EXPECT_EQ(count_bad_reads(*open_device(server.address(), second.sections, {}), second), 0);
}

TEST(Remote, APoolIsResidentBeforeAnyClientAndStaysSo) {
  const auto resident_pages = [] {
    std::int64_t pages = 0;
    std::ifstream("/proc/self/statm") >> pages >> pages;
    return pages;
  };
  constexpr std::int64_t kPages = 16'384;
  fabric_transport();
  const std::int64_t before = resident_pages();
  const Serving server(kPages * kPageBytes, kAnyPort);
  EXPECT_GT(resident_pages() - before, kPages * 3 / 4);
  const Sample sample({2});
  open_device(server.address(), sample.sections, {});
  const auto next = open_device(server.address(), Sample({1}, 2).sections, {});
  EXPECT_GT(resident_pages() - before, kPages * 3 / 4);
}

/// What fi_getinfo lists, in its order.
class Providers {
 public:
  void add(const char* provider, const char* fabric, const char* host) {
    Entry& entry = entries_.emplace_back(Entry{provider, fabric});
    entry.attributes = {.name = entry.fabric.data(), .prov_name = entry.provider.data()};
    entry.info = {.addr_format = FI_ADDR_EFA, .fabric_attr = &entry.attributes};
    if (host != nullptr) {
      entry.address = address_of(host);
      entry.info.addr_format = FI_SOCKADDR_IN;
      entry.info.src_addr = entry.address.get();
      entry.info.src_addrlen = entry.address.length;
    }
    if (entries_.size() > 1) std::prev(entries_.end(), 2)->info.next = &entry.info;
  }

  std::string best(const char* host, bool by_ip) const {
    const fi_info* found = fabric::best_provider(&entries_.front().info, address_of(host), by_ip, "");
    return found == nullptr ? "none" : found->fabric_attr->name;
  }

 private:
  struct Entry {
    std::string provider;
    std::string fabric;
    SocketAddress address;
    fi_fabric_attr attributes{};
    fi_info info{};
  };

  static SocketAddress address_of(const char* host) { return resolve({.host = host}).front(); }

  std::list<Entry> entries_;
};

TEST(Remote, AServerOnLoopbackTakesNoCard) {
  Providers providers;
  providers.add("verbs;ofi_rxm", "card", "192.0.2.1");
  providers.add("efa", "efa", nullptr);
  EXPECT_EQ(providers.best("127.0.0.1", true), "none");
  EXPECT_EQ(providers.best("127.0.0.1", false), "none");
  providers.add("tcp", "loopback", "127.0.0.1");
  EXPECT_EQ(providers.best("127.0.0.1", true), "loopback");
  EXPECT_EQ(providers.best("192.0.2.1", true), "card");
}

TEST(Remote, EfaIsTakenWithItsOwnAddressExchangeAndRdma) {
  Providers providers;
  providers.add("efa", "efa-direct", nullptr);
  providers.add("efa", "efa", nullptr);
  EXPECT_EQ(providers.best("192.0.2.1", false), "efa");
  EXPECT_EQ(fabric::interface_for(FI_VERSION(2, 1)), FI_VERSION(1, 18));
  EXPECT_EQ(fabric::interface_for(FI_VERSION(1, 17)), FI_VERSION(1, 11));
}

TEST(Remote, NeedsATokenToListenBeyondLoopback) {
  // Refused before anything is bound.
  EXPECT_THAT(message_of([] { Server server(kPageBytes, {"fabric://0.0.0.0:0"}); }), HasSubstr("give a token"));
}

TEST(Remote, GivesOutNothingWithoutTheToken) {
  const Sample sample;
  const Serving server(sample.sections, {.listen = "fabric://:0", .token = "open sesame"});
  const auto with = [&](const char* variable, const std::string& value) {
    ::setenv(variable, value.c_str(), 1);
    const std::shared_ptr<const char> undo(variable, ::unsetenv);
    return count_bad_reads(*open_device(server.address(), sample.sections, {}), sample);
  };
  for (const char* wrong : {"", "open", "open sesame!"}) {
    EXPECT_THAT(message_of([&] { with("TIERVEC_TOKEN", wrong); }), HasSubstr("token is wrong or missing"));
  }
  EXPECT_EQ(with("TIERVEC_TOKEN", "open sesame"), 0);
  EXPECT_EQ(with("TIERVEC_TOKEN_FILE", sample.scratch.write("token", "open sesame\r\n").string()), 0);
}

TEST(Remote, SurvivesClientsThatTalkNonsenseStallOrVanish) {
  const Sample sample;
  const Serving server(sample.sections, {.listen = "fabric://:0", .handshake_timeout = 500ms});
  const Hello hello = Hello::of("fabric", "");
  const std::string greeting(reinterpret_cast<const char*>(&hello), sizeof hello);
  const std::vector<std::string> openings = {"", "GET / HTTP/1.0\r\n\r\n", std::string(100'000, '\xFF'),
                                             greeting.substr(0, 20)};
  std::vector<Descriptor> strangers;
  for (int round = 0; round < 70; ++round) {
    for (const std::string& opening : openings) strangers.push_back(connect_and_send(server.address(), opening));
  }
  connect_and_send(server.address(), greeting);
  connect_and_send(server.address(), greeting + "and more");
  EXPECT_EQ(count_bad_reads(*open_device(server.address(), sample.sections, {}), sample), 0);
  for (const Descriptor& stranger : strangers) EXPECT_TRUE(hangs_up_without_a_word(stranger));
}

TEST(Remote, NamesTheSchemeThatTheServerUses) {
  const Serving server(kPageBytes, kAnyPort);
  EXPECT_THAT(message_of([&] { ask_server("rdma" + server.address().substr(6), {}); }), HasSubstr("serves fabric://"));
}

TEST(Remote, AnOfferThatIsCutShortIsRefused) {
  const std::string body = encode({.sections = {{"graph", {}, 4096, 7}}, .ticket = "ticket"}).substr(16);
  EXPECT_EQ(decode_offer(body).sections.at(0).checksum, 7);
  for (std::size_t length = 0; length < body.size(); ++length)
    EXPECT_THROW(decode_offer(body.substr(0, length)), Error);
}

TEST(Remote, LoadingLibfabricLeavesSignalsAlone) {
  fabric_transport();
  struct sigaction action {};
  ::sigaction(SIGTERM, nullptr, &action);
  EXPECT_EQ(action.sa_handler, SIG_DFL);
}

}  // namespace
}  // namespace tiervec::test
#endif
