#include "core/base/cgroups.h"

#include "tests/support/scratch.h"

namespace tiervec {
namespace {

class CpuQuota : public testing::Test {
 protected:
  void write(const Path& name, std::string_view text) const {
    std::filesystem::create_directories(root_.path() / name.parent_path());
    root_.write(name.string(), text);
  }
  void write_version_1(const Path& group, std::string_view quota_us) const {
    write(group / "cpu.cfs_quota_us", quota_us);
    write(group / "cpu.cfs_period_us", "50000\n");
  }
  std::optional<std::size_t> found() const { return cpu_quota(root_.path()); }

  test::Scratch root_;
};

TEST_F(CpuQuota, GroupsWithNoLimitGiveNone) {
  EXPECT_EQ(found(), std::nullopt);
  write("proc/self/cgroup", "1:cpu:/\n0::/\n");
  write("sys/fs/cgroup/cpu.max", "max 100000\n");
  write_version_1("sys/fs/cgroup/cpu", "-1\n");
  EXPECT_EQ(found(), std::nullopt);
}

TEST_F(CpuQuota, ItIsRoundedDownButNotToNothing) {
  write("proc/self/cgroup", "0::/\n");
  write("sys/fs/cgroup/cpu.max", "290000 100000\n");
  EXPECT_EQ(found(), 2);
  write("sys/fs/cgroup/cpu.max", "10000 100000\n");
  EXPECT_EQ(found(), 1);
}

TEST_F(CpuQuota, TheTightestGroupAboveTheProcessCounts) {
  write("proc/self/cgroup", "0::/pods/pod/container\n");
  write("proc/self/mountinfo", "30 24 0:26 / /sys/fs/cgroup/unified rw shared:4 - cgroup2 cgroup2 rw,nsdelegate\n");
  write("sys/fs/cgroup/unified/pods/cpu.max", "1600000 100000\n");
  write("sys/fs/cgroup/unified/pods/pod/cpu.max", "300000 100000\n");
  write("sys/fs/cgroup/unified/pods/pod/container/cpu.max", "800000 100000\n");
  write("sys/fs/cgroup/unified/pods/other/cpu.max", "100000 100000\n");
  EXPECT_EQ(found(), 3);
}

TEST_F(CpuQuota, AContainerOfVersionOneSeesItsOwnGroupAsTheMountsRoot) {
  write("proc/self/cgroup", "5:cpuset:/other\n4:cpu,cpuacct:/docker/a1/service\n");
  write("proc/self/mountinfo",
        "36 35 0:32 / /sys/fs/cgroup/cpuset ro - cgroup cgroup rw,cpuset\n"
        "37 35 0:33 /docker/b2 /mnt/neighbour ro - cgroup cgroup rw,cpu,cpuacct\n"
        "38 35 0:33 /docker/a1 /sys/fs/cgroup/cpu,cpuacct ro master:9 - cgroup cgroup rw,cpu,cpuacct\n");
  write_version_1("mnt/neighbour", "50000\n");
  write_version_1("sys/fs/cgroup/cpu,cpuacct", "400000\n");
  EXPECT_EQ(found(), 8);
  write_version_1("sys/fs/cgroup/cpu,cpuacct/service", "200000\n");
  EXPECT_EQ(found(), 4);
}

}  // namespace
}  // namespace tiervec
