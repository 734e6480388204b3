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
      text += (finding.is_fatal ? "problem: " : "warning: ") + finding.text + "\n";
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

}  // namespace
}  // namespace peerplane::test
