#include "tests/support/simulated_disk.hpp"

#include <algorithm>
#include <stdexcept>

namespace peerplane::test {

void SimulatedDisk::cut_power(Random& random) {
  constexpr std::size_t sector = 64;
  std::erase_if(
      files, [&](const auto& file) { return !file.second.has_synced_name && random.chance(0.5); });
  for (auto& [name, file] : files) {
    file.bytes.resize(file.synced + random.below(file.bytes.size() - file.synced + 1));
    for (std::size_t at = file.synced; at < file.bytes.size(); at += sector) {
      if (!random.chance(0.3)) continue;
      std::fill_n(&file.bytes[at], std::min(sector, file.bytes.size() - at),
                  static_cast<std::byte>(random.chance(0.5) ? 0 : random.next()));
    }
    file.synced = file.bytes.size();
    file.has_synced_name = true;
  }
}

std::size_t SimulatedDisk::size() const {
  std::size_t sum = 0;
  for (const auto& [name, file] : files) sum += file.bytes.size();
  return sum;
}

std::vector<LogFiles::File> SimulatedDisk::list() {
  std::vector<File> found;
  found.reserve(files.size());
  for (const auto& [name, file] : files) found.push_back({name, file.bytes.size()});
  return found;
}

Buffer SimulatedDisk::read(const std::string& name, std::size_t most) {
  Contents& file = files.at(name);
  file.synced = file.bytes.size();
  file.has_synced_name = true;
  return {file.bytes.data(), file.bytes.data() + std::min(most, file.bytes.size())};
}

void SimulatedDisk::create(const std::string& name) {
  files[open_ = name] = {};
}

void SimulatedDisk::append(Bytes bytes) {
  const bool is_full = now_() < full_until;
  peerplane::append(files.at(open_).bytes, bytes.first(bytes.size() / (is_full ? 2 : 1)));
  if (is_full) throw std::runtime_error("the disk is full");
  written_at_ = now_();
}

void SimulatedDisk::sync() {
  Contents& file = files.at(open_);
  if (now_() < failing_until) {
    std::ranges::fill(std::span(file.bytes).subspan(file.synced), std::byte{});
    throw std::runtime_error("the disk has failed");
  }
  file.synced = file.bytes.size();
  file.has_synced_name = true;
}

void SimulatedDisk::remove(const std::string& name) {
  files.erase(name);
}

}  // namespace peerplane::test
