#include "dataplane/io/dpdk_log.hpp"

#include <gtest/gtest.h>
#include <rte_log.h>
#include <spdlog/sinks/ostream_sink.h>
#include <spdlog/spdlog.h>

#include <sstream>

namespace peerplane {
namespace {

class DpdkLogTest : public testing::Test {
 protected:
  void SetUp() override {
    spdlog::set_default_logger(std::make_shared<spdlog::logger>(
        "test", std::make_shared<spdlog::sinks::ostream_sink_mt>(logged)));
    spdlog::set_pattern("%v");
    rte_log_set_global_level(RTE_LOG_DEBUG);
  }
  void TearDown() override { spdlog::set_default_logger(usual); }

  std::shared_ptr<spdlog::logger> usual = spdlog::default_logger();
  std::ostringstream logged;
};

TEST_F(DpdkLogTest, AnErrorIsKeptQuietlyAndAPanicIsShown) {
  const DpdkLog log;
  rte_log(RTE_LOG_ERR, RTE_LOGTYPE_EAL, "no such device.\n");
  EXPECT_EQ(logged.str(), "");
  rte_log(RTE_LOG_CRIT, RTE_LOGTYPE_EAL, "the end\n");
  EXPECT_EQ(logged.str(), "dpdk: the end\n");
  EXPECT_EQ(take_dpdk_complaints(), "no such device; the end");
}

TEST_F(DpdkLogTest, AThreadThatPickedTheStreamBeforeTheEndTouchesNothingAfterIt) {
  FILE* picked = nullptr;
  {
    const DpdkLog log;
    picked = rte_log_get_stream();
  }
  spdlog::set_level(spdlog::level::debug);
  std::fputs("too late\n", picked);
  std::fflush(picked);
  EXPECT_EQ(logged.str(), "");
  EXPECT_EQ(take_dpdk_complaints(), "");
}

}  // namespace
}  // namespace peerplane
