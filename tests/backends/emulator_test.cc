#include "backends/emulator/emulator.h"

#include <array>
#include <set>

#include "backends/emulator/link.h"
#include "tests/backends/rig.h"

namespace tiervec::test {
namespace {

using testing::HasSubstr;

constexpr Profile kSimple{.latency_ns = 1000, .gigabytes_per_second = 2, .request_ns = 50, .cores = 4};

TEST(LinkPort, ChargesLatencyAndWholeBlocksAndTakesTurns) {
  Link link;
  LinkPort port(kSimple, 4, link);
  EXPECT_EQ(port.book(0, {0, 1}), 1000 + 32);         // one block; its turn is the 50 ns of a request
  EXPECT_EQ(port.book(0, {63, 2}), 50 + 1000 + 64);   // two blocks
  EXPECT_EQ(port.book(0, {0, 64}), 114 + 1000 + 32);  // after 50 + 64
  EXPECT_EQ(port.book(9000, {0, 64}), 9000 + 1032);   // idle time is not saved up
}

TEST(LinkPort, AQueryThatIsAloneSeesTheIdleDevice) {
  Link link;
  LinkPort port(kSimple, 1, link);
  const auto second_of_two = [&](double now_ns, const Read& read) {
    port.book(now_ns, read);
    return port.book(now_ns, read) - now_ns;
  };
  EXPECT_EQ(second_of_two(0, {.length = 64, .is_alone = true}), 50 + 1032);
  EXPECT_EQ(second_of_two(5000, {.length = 64}), 4 * 50 + 1032);
}

/// Bytes a nanosecond, where each of `workers` keeps reading 1 KiB, 64 at a time.
double bandwidth_of(const Profile& profile, std::size_t threads, std::size_t workers) {
  constexpr std::size_t kReads = 50'000;
  Link link;
  std::vector<LinkPort> ports(workers, LinkPort(profile, threads, link));
  std::multimap<double, std::size_t> due;
  for (std::size_t slot = 0; slot < 64 * workers; ++slot) due.emplace(0, slot % workers);
  for (std::size_t read = 0; read < kReads; ++read) {
    const auto [now, worker] = *due.begin();
    due.erase(due.begin());
    due.emplace(ports[worker].book(now, {0, 1024}), worker);
  }
  return kReads * 1024 / due.rbegin()->first;
}

TEST(LinkPort, WorkersShareOneBandwidthScaledByTheirPartOfTheCores) {
  EXPECT_NEAR(bandwidth_of(kSimple, 4, 4), 2, 0.02);
  EXPECT_NEAR(bandwidth_of(kSimple, 4, 1), 2, 0.02);
  EXPECT_NEAR(bandwidth_of(kSimple, 16, 16), 2, 0.02);
  EXPECT_NEAR(bandwidth_of(kSimple, 2, 2), 1, 0.01);
  Profile whole = kSimple;
  whole.share = false;
  EXPECT_NEAR(bandwidth_of(whole, 1, 1), 2, 0.02);
}

TEST(LinkPort, NobodyWaitsOnALightlyUsedLink) {
  Link link;
  std::vector<LinkPort> ports(2, LinkPort(kSimple, 4, link));
  for (int read = 0; read < 1000; ++read) EXPECT_EQ(ports[read % 2].book(read * 200, {0, 64}), read * 200 + 1032);
}

/// When a read that is enqueued at 0 and flushed at 400 ns is reaped.
double finish_of(const Profile& profile) {
  const Sample sample({1});
  SimulatedClock clock;
  const auto device = emulate("emu", profile, sample.sections, 4, clock);
  const auto queue = device->open_queue({});
  Read read{.length = 64};
  EXPECT_EQ(queue->enqueue(read), Enqueued::kPending);
  clock.time_ns = 400;
  queue->flush();
  std::array<Read*, 1> done{};
  while (queue->reap(done, false) == 0) ++clock.time_ns;
  return clock.time_ns;
}

TEST(Emulator, ALoadStartsAtOnceAndARequestAtTheFlush) {
  Profile profile = kSimple;
  EXPECT_EQ(finish_of(profile), 1032);
  profile.kind = Profile::Kind::kRemote;
  EXPECT_EQ(finish_of(profile), 1432);
  profile.cpu_ns = 100;
  EXPECT_EQ(finish_of(profile), 1532);
}

TEST(Emulator, ASubmissionKeepsLaterReadsWaiting) {
  Profile profile = kSimple;
  profile.batch_ns = 300;
  Link link;
  LinkPort port(profile, profile.cores, link);
  EXPECT_EQ(port.book(0, {0, 1}, true), 1000 + 32);
  EXPECT_EQ(port.book(0, {0, 1}), 300 + 50 + 1000 + 32);
}

/// When each of some reads is reaped, where they are flushed one by one at the given times.
std::vector<double> finishes_of(const Profile& profile, const std::vector<double>& times_ns,
                                std::uint32_t length = 64) {
  const Sample sample({1});
  SimulatedClock clock;
  const auto device = emulate("emu", profile, sample.sections, 4, clock);
  const auto queue = device->open_queue({});
  std::vector<Read> reads(times_ns.size(), {.length = length});
  std::vector<double> finishes;
  std::array<Read*, 1> done{};
  for (std::size_t sent = 0; finishes.size() < reads.size(); ++clock.time_ns) {
    for (; sent < reads.size() && times_ns[sent] <= clock.time_ns; queue->flush()) queue->enqueue(reads[sent++]);
    while (queue->reap(done, false) > 0) finishes.push_back(clock.time_ns);
  }
  return finishes;
}

TEST(Emulator, ADeviceThatGathersServesAllThatWaitedAsOneBatch) {
  Profile profile = kSimple;
  profile.kind = Profile::Kind::kBlock;
  profile.gathers = true;
  profile.batch_ns = 300;
  // The first batch lasts until 350. The two that came meanwhile pay for one batch, which ends at 750.
  EXPECT_THAT(finishes_of(profile, {0, 100, 200}), testing::ElementsAre(1350, 1750, 1750));
}

TEST(Emulator, ACoreStandsStillWhileItsLoadsAreAllTaken) {
  Profile profile{.latency_ns = 1000, .gigabytes_per_second = 1e6, .loads_in_flight = 2};
  // Six lines, two at a time, take three latencies.
  EXPECT_NEAR(finishes_of(profile, {0}, 6 * 64)[0], 3000, 1);
  profile.loads_in_flight = 0;
  EXPECT_NEAR(finishes_of(profile, {0}, 6 * 64)[0], 1000, 1);
}

TEST(Emulator, TheTailHasItsShareAndItsMean) {
  const Profile profile{.latency_ns = 10, .gigabytes_per_second = 1e6, .tail_share = 0.2, .tail_ns = 50};
  std::vector<double> times_ns(2000);
  for (std::size_t i = 0; i < times_ns.size(); ++i) times_ns[i] = 500.0 * static_cast<double>(i);
  const std::vector<double> finishes = finishes_of(profile, times_ns);
  double late = 0;
  double lateness_ns = 0;
  for (std::size_t i = 0; i < times_ns.size(); ++i) {
    late += finishes[i] - times_ns[i] > 11 ? 1 : 0;
    lateness_ns += finishes[i] - times_ns[i] - 11;
  }
  EXPECT_NEAR(late / 2000, 0.2, 0.03);
  EXPECT_NEAR(lateness_ns / late, 50, 8);
}

TEST(Emulator, EachQueueHasATailOfItsOwn) {
  const Sample sample({1});
  SimulatedClock clock;
  const auto device =
      emulate("emu", {.gigabytes_per_second = 1e6, .tail_share = 1, .tail_ns = 1000}, sample.sections, 1, clock);
  std::set<long> latencies_ns;
  for (int queues = 0; queues < 2; ++queues) {
    const auto queue = device->open_queue({});
    const double before_ns = clock.time_ns;
    Read read{.length = 64};
    std::array<Read*, 1> done{};
    queue->enqueue(read);
    queue->reap(done, true);
    latencies_ns.insert(std::lround(clock.time_ns - before_ns));
  }
  EXPECT_EQ(latencies_ns.size(), 2U);
}

TEST(Profile, ThoseThatAreBuiltInStandForOneHost) {
  for (const char* name : {"emu:rdma", "emu:nvm", "emu:ssd", "emu:cxl-x16", "emu:pm9a3"})
    EXPECT_EQ(profile_of(name).share_for(2), profile_of("emu:cxl").share_for(2)) << name;
}

Profile read(std::string_view text) {
  const Scratch scratch;
  return profile_of("emu:" + scratch.write("tier.toml", text).string());
}

TEST(Profile, SurvivesItsFile) {
  for (const char* name : {"emu:cxl", "emu:rdma", "emu:nvm", "emu:ssd"}) {
    EXPECT_EQ(read(to_toml(profile_of(name))), profile_of(name));
  }
}

TEST(Profile, StartsFromABuiltInOneWhateverEditorWroteIt) {
  Profile expected = profile_of("emu:rdma");
  expected.latency_ns = 5000;
  EXPECT_EQ(read("\xEF\xBB\xBF"
                 "base = \"rdma\"\r\n\r\nlatency_ns = 5_000\r\n"),
            expected);
}

TEST(Profile, RefusesWhatIsWrongAndNamesTheLine) {
  const auto refusal = [](const std::string& line) { return message_of([&] { read("base = \"cxl\"\n" + line); }); };
  EXPECT_THAT(refusal("latency_us = 3"), HasSubstr("line 2: unknown key 'latency_us': did you mean 'latency_ns'"));
  EXPECT_THAT(refusal("kind = \"remot\""), HasSubstr("did you mean 'remote'"));
  for (const char* line :
       {"latency_ns = -1", "latency_ns = nan", "latency_ns = \"3\"", "gigabytes_per_second = 0", "cores = 1.5",
        "cores = true", "granularity = 100", "share = 1", "kind = 1", "cores = ", "[a]"}) {
    EXPECT_THAT(refusal(line), HasSubstr("line 2")) << line;
  }
  std::string deep;
  for (int part = 0; part < 100'000; ++part) deep += "a.";
  EXPECT_THAT(refusal(deep + "a = 1"), HasSubstr("too many dots"));
  EXPECT_THAT(refusal(std::string(1 << 20, '#')), HasSubstr("tier.toml"));
  EXPECT_THAT(message_of([] { read("latency_ns = 3"); }), HasSubstr("must give latency_ns and gigabytes_per_second"));
}

}  // namespace
}  // namespace tiervec::test
