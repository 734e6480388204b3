#include "dataplane/io/dpdk_log.hpp"

#include <fmt/format.h>
#include <rte_log.h>
#include <spdlog/spdlog.h>

#include <cstdio>
#include <mutex>
#include <utility>
#include <vector>

namespace peerplane {
namespace {

constexpr std::size_t kept_complaints = 4;

std::mutex log_mutex;
bool is_log_taken = false;
std::vector<std::string> complaints;

ssize_t on_log(void* /*cookie*/, const char* data, std::size_t size) {
  std::string_view line(data, size);
  line = line.substr(0, line.find_last_not_of("\n. ") + 1);
  // A thread may have picked this stream just before it was withdrawn.
  const std::scoped_lock lock(log_mutex);
  if (is_log_taken && !line.empty()) {
    // A panic is DPDK's last word.
    const bool is_fatal = rte_log_cur_msg_loglevel() <= static_cast<int>(RTE_LOG_CRIT);
    spdlog::log(is_fatal ? spdlog::level::critical : spdlog::level::debug, "dpdk: {}", line);
    // That secondary processes are off, or that one size of hugepage is not in use, is never the
    // cause of anything.
    const bool is_noise = line.find("mp action") != std::string_view::npos ||
                          line.find("kB hugepages reported") != std::string_view::npos;
    if (!is_noise && rte_log_cur_msg_loglevel() <= static_cast<int>(RTE_LOG_WARNING)) {
      if (complaints.size() == kept_complaints) complaints.erase(complaints.begin());
      complaints.emplace_back(line);
    }
  }
  return static_cast<ssize_t>(size);
}

}  // namespace

DpdkLog::DpdkLog() {
  static FILE* const stream = fopencookie(nullptr, "w", {.write = on_log});
  const std::scoped_lock lock(log_mutex);
  is_log_taken = true;
  rte_openlog_stream(stream);
}

DpdkLog::~DpdkLog() {
  rte_log_set_global_level(RTE_LOG_CRIT);
  rte_openlog_stream(stderr);
  const std::scoped_lock lock(log_mutex);
  is_log_taken = false;
}

std::string take_dpdk_complaints() {
  const std::scoped_lock lock(log_mutex);
  return fmt::to_string(fmt::join(std::exchange(complaints, {}), "; "));
}

}  // namespace peerplane
