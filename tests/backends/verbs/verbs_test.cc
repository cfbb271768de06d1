#include <array>

#include "backends/remote/client.h"
#include "tests/backends/rig.h"
#include "tests/backends/verbs/stand_in.h"

namespace tiervec::test {

std::vector<std::string> devices_under_test() { return {"rdma index", "rdma pool"}; }

namespace {

using testing::HasSubstr;

template <typename Action>
void on_card(Action action) {
  const std::lock_guard lock(card().mutex);
  action(card());
}

class Verbs : public testing::Test {
 protected:
  ~Verbs() override {
    server_.reset();
    EXPECT_EQ(card().objects, 0);
    card().settings = {};
  }

  std::unique_ptr<Device> open(const DeviceOptions& options = {}) {
    return open_device(address_, sample_.sections, options);
  }

  /// A bare channel, with none of the queue's checks.
  std::unique_ptr<Channel> connect(std::string ticket) {
    const SocketAddress server = resolve(parse_location(address_))[0];
    return verbs_transport().connect({server, server, std::move(ticket), std::chrono::seconds(10)},
                                     {8, buffer_.bytes()});
  }

  Sample sample_;
  Mapping buffer_ = Mapping::anonymous(kPageBytes);
  std::unique_ptr<Serving> server_ = std::make_unique<Serving>(sample_.sections, ServerOptions{"rdma://:0"});
  std::string address_ = server_->address();
};

TEST_F(Verbs, PostsABatchWithOneDoorbellAndFewSignals) {
  const auto device = open();
  Reader reader(*device, 64);
  on_card([](Card& card) { card.counts = {}; });
  // The card's completion queue holds 20, so that is the depth.
  for (const Outcome& outcome : reader.read(std::vector<Range>(20, {0, 64}))) EXPECT_EQ(outcome.error, 0);
  EXPECT_EQ(card().counts.requests, 20);
  EXPECT_EQ(card().counts.doorbells, 1);
  EXPECT_EQ(card().counts.signalled, 2);
}

TEST_F(Verbs, KeepsWithinTheSendQueueWhenThatIsTheSmallerLimit) {
  on_card([](Card& card) { card.settings.max_qp_wr = 3; });
  EXPECT_EQ(count_bad_reads(*open(), sample_, 500), 0);
}

TEST_F(Verbs, WorksOverIwarp) {
  on_card([](Card& card) { card.settings.iwarp = true; });
  EXPECT_EQ(count_bad_reads(*open(), sample_), 0);
}

TEST_F(Verbs, AReadLargerThanTheCardsLargestMessageFailsAlone) {
  on_card([](Card& card) { card.settings.max_msg_sz = 1024; });
  const auto device = open();
  const auto outcomes = Reader(*device).read({{0, 1025}, {0, 1024}});
  EXPECT_EQ(outcomes[0].error, EMSGSIZE);
  EXPECT_EQ(outcomes[1].error, 0);
}

TEST_F(Verbs, ALostServerFailsEveryReadAndSaysSo) {
  const auto device = open();
  Reader reader(*device);
  server_.reset();
  for (const Outcome& outcome : reader.read(std::vector<Range>(30, {0, 64}))) EXPECT_EQ(outcome.error, ECONNRESET);
  EXPECT_THAT(message_of<Error>([&] { Reader late(*device); }), HasSubstr("the server was lost"));
}

TEST_F(Verbs, AReadThatTimesOutCannotLandLater) {
  const auto device = open({.timeout = std::chrono::milliseconds(500)});
  Reader reader(*device);
  on_card([](Card& card) { card.settings.stalled = true; });
  EXPECT_EQ(reader.read(0, 64).error, ETIMEDOUT);
  on_card([](Card& card) {
    for (const QueuePair* pair : card.queue_pairs) EXPECT_TRUE(pair->work.empty());
  });
  EXPECT_THAT(device->explain(ETIMEDOUT), HasSubstr("500 ms"));
}

TEST_F(Verbs, ALowMemlockLimitIsNamed) {
  on_card([](Card& card) { card.settings.lockable_bytes = 1000; });
  const auto device = open();
  EXPECT_THAT(message_of<Error>([&] { Reader reader(*device); }),
              testing::AllOf(HasSubstr("ulimit -l"), HasSubstr(address_)));
}

TEST_F(Verbs, AHostWithoutACardIsToldWhatToUse) {
  on_card([](Card& card) { card.settings.present = false; });
  EXPECT_THAT(message_of([&] { Server server(kPageBytes, {"rdma://:0"}); }), HasSubstr("use fabric://"));
}

TEST_F(Verbs, AConnectionWithoutAHandshakeGetsNoKey) {
  const Offer offer = ask_server(address_, {});
  const std::string forged = WireWriter().number(read_answer(offer.ticket).number()).number(12345).as_string();
  EXPECT_THAT(message_of<Error>([&] { connect(forged); }), HasSubstr("REJECTED"));
}

TEST_F(Verbs, AnIndexCannotBeWrittenNorReadPastItsEnd) {
  const Mapping memory = Mapping::anonymous(kPageBytes);
  const auto exporter = verbs_transport().expose(memory.bytes(), false, resolve({"rdma"})[0]);
  const std::string ticket = exporter->admit(7);
  const std::jthread accepting([&](const std::stop_token& stop) {
    for (; !stop.stop_requested(); std::this_thread::yield()) exporter->progress();
  });
  const auto error_of = [&](Transfer transfer) {
    const auto channel = connect(ticket);
    channel->post(std::array{transfer});
    std::array<std::uint32_t, 1> tag{};
    channel->poll(tag);
    return channel->error();
  };
  EXPECT_EQ(error_of({kPageBytes - 8, buffer_.data(), 8}), 0);
  EXPECT_EQ(error_of({kPageBytes - 7, buffer_.data(), 8}), EACCES);
  EXPECT_EQ(error_of({0, buffer_.data(), 8, 0, true}), EACCES);
  EXPECT_EQ(error_of({0, buffer_.data() + kPageBytes - 7, 8}), EFAULT);
}

}  // namespace
}  // namespace tiervec::test
