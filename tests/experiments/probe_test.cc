// The probe, on emulated devices under a simulated clock, where the right figures are known.
#include <fstream>

#include "backends/emulator/emulator.h"
#include "backends/probe/conformance.h"
#include "backends/trace/replay.h"
#include "experiments/probe/fit.h"
#include "experiments/probe/host.h"
#include "tests/support/faulty.h"
#include "tests/support/scratch.h"

namespace tiervec::probe {
namespace {

using test::message_of;
using testing::HasSubstr;

class Emulated {
 public:
  /// One thread drives what `threads` would be given.
  Emulated(const Profile& profile, std::size_t threads) {
    const SectionFile file{"probe", scratch_.write("probe", std::string(1 << 20, 'x')), 1 << 20};
    target = {emulate("emu", profile, {&file, 1}, threads, clock_), file.size,
              profile.kind == Profile::Kind::kBlock ? Medium::kBlock : Medium::kSecondTier, profile,
              profile.share_for(threads)};
  }

  Measurement at(const Point& point) {
    clock_.time_ns += 1e9;  // the link is idle again
    return measure(*target.device, target.size, point, target.emulated->latency_ns * 300e-9, 1, clock_);
  }

  double gigabytes_per_second(std::uint32_t payload, std::uint32_t small_percent = 0) {
    return at({payload, 1024, 1, small_percent}).bytes_per_second / target.share / 1e9;
  }

  /// The first point of the sweep `stalled` takes a hundred times as long.
  Profile fit(std::string_view stalled = "") {
    std::vector<Step> steps = Plan().steps(target.medium);
    std::erase_if(steps, [](const Step& step) { return step.point.has_chase; });  // two threads cannot share the clock
    std::vector<Measurement> measured;
    measured.reserve(steps.size());
    for (const Step& step : steps) measured.push_back(at(step.point));
    if (const auto step = std::ranges::find(steps, stalled, &Step::sweep); step != steps.end()) {
      Measurement& spoilt = measured[step - steps.begin()];
      spoilt.iops /= 100;
      spoilt.latency_ns *= 100;
      spoilt.cpu_ns *= 100;
    }
    return fit_profile(target, steps, measured);
  }

  trace::Replayed replay(const trace::Trace& trace) {
    return trace::replay(trace, *target.device, target.size, 0, clock_);
  }

  Target target;

 private:
  test::Scratch scratch_;
  SimulatedClock clock_;
};

struct Published {
  const char* name;
  double latency_ns;
  double gigabytes_per_second;
  std::uint32_t saturating_payload;
};

constexpr std::array<Published, 4> kPaper = {{{"emu:ssd", 75'000, 5.3, 8192},
                                              {"emu:rdma", 2800, 25, 4096},
                                              {"emu:cxl", 300, 32, 128},
                                              {"emu:nvm", 400, 60, 256}}};

TEST(Probe, BuiltInProfilesGiveThePapersLatencyAndBandwidthAtTheirSaturatingPayload) {
  for (const auto& [name, latency_ns, bandwidth, payload] : kPaper) {
    Emulated device(profile_of(name), 2);
    EXPECT_NEAR(device.at({64, 1}).latency_ns / latency_ns, 1, 0.02) << name;
    EXPECT_NEAR(device.gigabytes_per_second(payload) / bandwidth, 0.98, 0.03) << name;
    EXPECT_LT(device.gigabytes_per_second(payload / 2) / bandwidth, 0.95) << name;
  }
}

TEST(Probe, SmallReadsSlowEachProfileByItsWorkedCase) {
  const auto slowdown = [](const char* name) {
    Emulated device(profile_of(name), 64);
    return 1 - device.gigabytes_per_second(4096, 90) / device.gigabytes_per_second(4096);
  };
  EXPECT_NEAR(slowdown("emu:ssd"), 1 - 524.8 / 4096, 0.02);  // both sizes take the same turn
  EXPECT_NEAR(slowdown("emu:rdma"), 0.488, 0.02);
  EXPECT_NEAR(slowdown("emu:nvm"), 1 - 524.8 / 640, 0.02);  // a 128 B read costs a block of 256
  EXPECT_NEAR(slowdown("emu:cxl"), 0, 0.02);
}

TEST(Probe, AFitGivesBackTheProfileThatWasProbed) {
  const Profile disk{.kind = Profile::Kind::kBlock,
                     .latency_ns = 30'000,
                     .gigabytes_per_second = 1.5,
                     .granularity = 512,
                     .request_ns = 14'000,
                     .cpu_ns = 5000,
                     .cores = 2,
                     .share = false};
  for (const Profile& profile : {disk, profile_of("emu:ssd"), profile_of("emu:rdma"), profile_of("emu:cxl")}) {
    const Profile fitted = Emulated(profile, 2).fit();
    SCOPED_TRACE(to_toml(fitted));
    EXPECT_NEAR(fitted.latency_ns / profile.latency_ns, 1, 0.03);
    EXPECT_NEAR(fitted.gigabytes_per_second / profile.gigabytes_per_second, 1, 0.03);
    EXPECT_NEAR(fitted.request_ns / profile.request_ns, 1, 0.03);
    EXPECT_NEAR(fitted.cpu_ns, profile.cpu_ns, 50);
    EXPECT_EQ(fitted.share_for(1), profile.share_for(1));
  }
}

TEST(Probe, AFitFindsADiskThatGathersThoughOnePointStalls) {
  const Profile disk{.kind = Profile::Kind::kBlock,
                     .latency_ns = 30'000,
                     .gigabytes_per_second = 4,
                     .granularity = 512,
                     .request_ns = 7000,
                     .cpu_ns = 1000,
                     .batch_ns = 25'000,
                     .share = false,
                     .submit_ns = 9000,
                     .gathers = true};
  const Profile fitted = Emulated(disk, 1).fit();
  SCOPED_TRACE(to_toml(fitted));
  EXPECT_NEAR(fitted.submit_ns, 9000, 100);
  EXPECT_NEAR(fitted.cpu_ns, 1000, 100);
  for (const std::uint32_t depth : {1, 3, 12, 48, 100})
    EXPECT_NEAR(Emulated(fitted, 1).at({4096, depth}).iops / Emulated(disk, 1).at({4096, depth}).iops, 1, 0.1) << depth;

  for (const char* stalled : {"latency", "cpu", "depth", "working"}) {
    Emulated despite(Emulated(disk, 1).fit(stalled), 1);
    for (const std::uint32_t depth : {1, 3, 48}) {
      const Point point{.depth = depth, .work_ns = 8000};
      EXPECT_NEAR(despite.at(point).iops / Emulated(disk, 1).at(point).iops, 1, 0.15) << stalled << " " << depth;
    }
  }
}

TEST(Replay, KeepsEachReadBehindThoseThatItWaitedFor) {
  const test::Scratch scratch;
  // Two reads together, then one that followed both, then two of which the first was still out.
  const trace::Trace trace =
      trace::read_trace(scratch.write("trace",
                                      "thread,query,section,offset,bytes,requested_ns,completed_ns\n"
                                      "0,0,graph,0,64,0,50\n0,0,vectors,8192,64,1,60\n"
                                      "0,0,graph,64,64,70,90\n0,0,graph,128,64,95,150\n"
                                      "0,0,graph,192,64,99,160\n"));
  EXPECT_EQ(trace.size, 4096 + 12288);
  EXPECT_EQ(trace.threads[0][1].offset, 4096 + 8192);
  Emulated device({.latency_ns = 1000, .gigabytes_per_second = 1e6}, 1);
  const trace::Replayed played = device.replay(trace);
  EXPECT_NEAR(played.iops, 5 / 3000e-9, 10);
  EXPECT_NEAR(played.latency_ns, 1000, 1);
}

TEST(Conformance, FindsADeviceThatGivesWrongBytesOrFails) {
  const test::Scratch scratch;
  const std::array sections = {SectionFile{"probe", scratch.write("bytes", std::string(1 << 20, 'x')), 1 << 20}};
  std::unique_ptr<Device> device = emulate("emu", profile_of("emu:cxl"), sections, 1, real_clock());
  const auto failures = [&](char expected) {
    const Contents contents = {std::vector<std::byte>(1 << 20, static_cast<std::byte>(expected))};
    return std::ranges::count_if(conformance_checks(), [&](const Check& check) {
      try {
        check.run({*device, sections, contents});
        return false;
      } catch (const Error&) {
        return true;
      }
    });
  };
  EXPECT_EQ(failures('x'), 0);
  EXPECT_EQ(failures('y'), conformance_checks().size() - 2);  // two checks read nothing
  device = with_faults(std::move(device), {.fault = Fault::kFail, .every = 50});
  EXPECT_GT(failures('x'), 0);
}

TEST(Probe, SaysWhenItsOwnThreadsAreTheLimit) {
  Profile profile = profile_of("emu:rdma");
  EXPECT_FALSE(Emulated(profile, 1).at({}).cpu_bound);
  profile.cpu_ns = 20'000;
  EXPECT_TRUE(Emulated(profile, 1).at({}).cpu_bound);
}

TEST(Probe, AFailedReadEndsIt) {
  Emulated device(profile_of("emu:cxl"), 1);
  device.target.device = with_faults(std::move(device.target.device), {.fault = Fault::kFail, .every = 100});
  EXPECT_THAT(message_of<Error>([&] { device.at({}); }), HasSubstr("failed a read at byte"));
}

TEST(Probe, TakesChosenPointsAndRefusesWrongOnes) {
  Plan plan;
  plan.set("payloads", "4K");
  plan.set("depths", "1,64");
  const auto steps = plan.steps(Medium::kBlock);
  ASSERT_EQ(steps.size(), 2);
  EXPECT_EQ(steps[1].point, (Point{4096, 64, 1}));
  EXPECT_THAT(message_of([&] { plan.set("depth", "1"); }), HasSubstr("did you mean 'depths'"));
  for (const char* wrong : {"0", "1.5", "1,", "5000"}) EXPECT_THROW(plan.set("depths", wrong), InputError) << wrong;
  EXPECT_THROW(plan.set("seconds", "0"), InputError);
}

TEST(Probe, LeavesNoFileAndChangesNone) {
  const test::Scratch scratch;
  const std::string notes(100'000, 'n');
  const Path mine = scratch.write("mine", notes);
  std::vector<std::string> names = {"ssd:" + scratch.path().string(), "dram"};
#ifdef TIERVEC_HAVE_PMEM
  names.insert(names.end(), {"pmem:" + mine.string(), "pmem:" + (scratch / "absent").string()});
#endif
  for (const std::string& name : names) {
    const Target target = open_target(name, 1 << 20, 2);
    const Measurement result = measure(*target.device, target.size, {7700, 4, 2}, 1e-3, 1, real_clock());
    EXPECT_NEAR(result.bytes_per_second / result.iops, 7700, 1e-6) << name;
  }
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(scratch.path()), {}), 1);
  EXPECT_EQ(std::string(std::istreambuf_iterator<char>(std::ifstream(mine).rdbuf()), {}), notes);
}

TEST(Host, ListsNodesDaxDevicesAndPorts) {
  const test::Scratch sysfs;
  const auto put = [&](const std::string& name, std::string_view line) {
    create_directories((sysfs / name).parent_path());
    sysfs.write(name, line);
  };
  put("devices/system/node/node2/cpulist", "0-7\n");
  put("devices/system/node/node2/meminfo", "Node 2 MemTotal:       2097152 kB\n");
  put("devices/system/node/node10/cpulist", "\n");
  put("devices/system/node/node10/meminfo", "Node 10 MemTotal:      1048576 kB\n");
  put("bus/dax/devices/dax0.0/size", "1073741824\n");
  put("bus/dax/devices/dax0.0/target_node", "10\n");
  std::filesystem::create_symlink("../../drivers/kmem", sysfs / "bus/dax/devices/dax0.0/driver");
  put("class/infiniband/mlx5_0/ports/1/state", "4: ACTIVE\n");
  put("class/infiniband/mlx5_0/ports/1/link_layer", "Ethernet\n");
  put("class/infiniband/mlx5_0/ports/1/rate", "100 Gb/sec (4X EDR)\n");
  std::vector<std::string> lines;
  for (const HostItem& item : list_host(sysfs.path())) lines.push_back(item.name + " | " + item.detail);
  EXPECT_THAT(lines,
              testing::ElementsAre("numa:2 | 2.0 GiB, CPUs 0-7", "numa:10 | 1.0 GiB, no CPUs: a memory tier",
                                   "dax:/dev/dax0.0 | 1.0 GiB, in system-RAM mode: use numa:10",
                                   "mlx5_0 port 1 | ACTIVE, Ethernet, 100 Gb/sec (4X EDR)", HasSubstr("available")));
}

}  // namespace
}  // namespace tiervec::probe
