#include "control/config/host_check.hpp"

#include <gmock/gmock.h>

#include "tests/support/temporary_folder.hpp"

namespace peerplane::test {
namespace {

using testing::HasSubstr;

// It starts as a host that is well set up for one NIC.
class HostWithNic : public testing::Test {
 protected:
  HostWithNic() {
    root.write("proc/cpuinfo", "flags\t: fpu sse4_2 aes pclmulqdq\n");
    root.write("proc/self/status", "CapEff:\t0000000000004000\n");
    root.write("sys/devices/system/cpu/cpu2/node1", "");
    root.write("sys/devices/system/node/node1/hugepages/hugepages-2048kB/free_hugepages", "512");
    root.write("sys/kernel/iommu_groups/7/devices/0000:3b:00.0", "");
    root.write("sys/module/vfio", "");
    root.write("dev/vfio/7", "");
    root.write(nic / "numa_node", "1");
    root.write(nic / "local_cpulist", "8-15");
    link(nic / "driver", "vfio-pci");
    link(nic / "iommu_group", root.path / "sys/kernel/iommu_groups/7");
  }

  void link(const std::filesystem::path& name, const std::filesystem::path& target) const {
    std::filesystem::create_directories((root.path / name).parent_path());
    std::filesystem::remove(root.path / name);
    std::filesystem::create_symlink(target, root.path / name);
  }

  std::string findings() const {
    const Config config = parse_config(
        "network.insecure = true\nnode.address = 'auto'\ndataplane = {lcores = [2], idle = "
        "'poll'}\n[[link]]\ndpdk = '3B:00.0'",
        root.path / "a.toml");
    std::string text;
    for (const Finding& finding : check_host(config, root.path))
      text +=
          (finding.severity == Severity::warning ? "warning: " : "problem: ") + finding.text + "\n";
    return text;
  }

  TemporaryFolder root;
  std::filesystem::path nic = "sys/bus/pci/devices/0000:3b:00.0";
};

TEST_F(HostWithNic, HasNoFindingsUntilHugepagesAreOnTheWrongNode) {
  EXPECT_EQ(findings(), "");
  root.write(nic / "numa_node", "0");
  EXPECT_THAT(findings(), HasSubstr("choose dataplane.lcores from 8-15"));
  EXPECT_THAT(findings(), HasSubstr("echo 44 > /sys/devices/system/node/node0/hugepages/"));
}

TEST_F(HostWithNic, IsToldWhichDriverToBind) {
  link(nic / "driver", "ixgbe");
  EXPECT_THAT(findings(), HasSubstr("dpdk-devbind.py --bind vfio-pci 0000:3b:00.0"));
  root.write(nic / "vendor", "0x15b3");
  EXPECT_THAT(findings(), HasSubstr("--bind mlx5_core"));
}

TEST_F(HostWithNic, IsToldWhatVfioLacks) {
  root.write("sys/kernel/iommu_groups/7/devices/0000:3b:00.1", "");
  link("sys/bus/pci/devices/0000:3b:00.1/driver", "i40e");
  std::filesystem::remove(root.path / "dev/vfio/7");
  EXPECT_THAT(findings(), HasSubstr("shares IOMMU group 7 with 0000:3b:00.1, which i40e has"));
  EXPECT_THAT(findings(), HasSubstr("cannot open /dev/vfio/7"));
  std::filesystem::remove(root.path / nic / "iommu_group");
  EXPECT_THAT(findings(), HasSubstr("the IOMMU is off"));
}

TEST_F(HostWithNic, IsToldOfCpusAndFolders) {
  root.write("proc/cpuinfo", "flags\t: fpu\n");
  root.write("sys/devices/system/cpu/cpu2/online", "0");
  root.write("state", "a file");
  std::filesystem::remove_all(root.path / "sys/module");
  for (const char* text :
       {"/sys/module", "lacks SSE4.2", "CPU 2, which is not online", "node.state_dir"})
    EXPECT_THAT(findings(), HasSubstr(text));
}

TEST_F(HostWithNic, IsToldOfTheHardLimitOnLockedMemory) {
  root.write("proc/self/limits", "Max locked memory  8388608  8388608  bytes\n");
  EXPECT_EQ(findings(), "");
  root.write("proc/self/status", "CapEff:\t0\n");
  EXPECT_THAT(findings(), HasSubstr("problem: only 8MiB of memory may be locked"));
  root.write("proc/self/limits", "Max locked memory  8388608  unlimited  bytes\n");
  EXPECT_EQ(findings(), "");
}

TEST_F(HostWithNic, IsToldOfEveryIceModelAndOfACompressedPackage) {
  root.write(nic / "vendor", "0x8086");
  root.write(nic / "device", "0x1889");  // A virtual function needs no package.
  EXPECT_EQ(findings(), "");
  for (const char* model : {"0x1593", "0x1892", "0x188a", "0x124d"}) {
    root.write(nic / "device", model);
    EXPECT_THAT(findings(), HasSubstr("install firmware-misc-nonfree")) << model;
  }
  root.write("lib/firmware/intel/ice/ddp/ice.pkg.xz", "");
  EXPECT_THAT(findings(), HasSubstr("`xzcat /lib/firmware/intel/ice/ddp/ice.pkg.xz > "));
  root.write("proc/self/maps", "7f00-7f01 r-xp 0 0 0 /usr/lib/libarchive.so.13\n");
  EXPECT_EQ(findings(), "");
}

TEST_F(HostWithNic, IsToldOfAnyControlGroupAboveItThatHasTooLittleMemory) {
  root.write("proc/self/cgroup", "4:memory:/old\n0::/system.slice/peerplaned.service\n");
  root.write("sys/fs/cgroup/system.slice/peerplaned.service/memory.max", "max\n");
  root.write("sys/fs/cgroup/memory/old/memory.limit_in_bytes", "9223372036854771712\n");
  EXPECT_EQ(findings(), "");
  root.write("sys/fs/cgroup/system.slice/memory.max", "536870912\n");
  EXPECT_THAT(findings(), HasSubstr("warning: store.memory is 1GiB"));
  EXPECT_THAT(findings(), HasSubstr("/sys/fs/cgroup/system.slice/memory.max is 512MiB"));
  root.write("sys/fs/cgroup/memory/old/memory.limit_in_bytes", "268435456\n");
  EXPECT_THAT(findings(), HasSubstr("old/memory.limit_in_bytes is 256MiB"));
}

TEST_F(HostWithNic, IsToldOfACpuOutsideItsMaskUnlessThatIsIsolated) {
  root.write("proc/self/status", "CapEff:\t4000\nCpus_allowed_list:\t0-1,3\n");
  EXPECT_THAT(findings(), HasSubstr("warning: dataplane.lcores names CPU 2, which is outside"));
  root.write("sys/devices/system/cpu/isolated", "2\n");
  root.write("proc/self/cgroup", "0::/box\n");
  root.write("sys/fs/cgroup/cpuset.cpus.effective", "0-1\n");
  root.write("sys/fs/cgroup/box/cpuset.cpus.effective", "0,1-3\n");
  EXPECT_EQ(findings(), "");
  root.write("sys/fs/cgroup/box/cpuset.cpus.effective", "0,3\n");
  EXPECT_THAT(findings(), HasSubstr("box/cpuset.cpus.effective allows only 0,3"));
}

}  // namespace
}  // namespace peerplane::test
