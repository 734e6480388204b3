// The real networks, which are kept outside the project.
#pragma once

#include <filesystem>
#include <fstream>
#include <string>
#include <vector>

#include "tests/support/shared_files.hpp"

namespace peerplane::test {

struct RealNetwork {
  std::string file;
  std::string path;
  std::size_t nodes = 0;
  std::size_t links = 0;
  std::size_t components = 0;
  std::size_t max_degree = 0;
};

inline constexpr const char* no_real_networks =
    "../shared/topologies is absent, and PEERPLANE_SHARED does not lead to it";

// Empty if the folder is absent.
inline std::vector<RealNetwork> real_networks() {
  const std::filesystem::path folder = shared_file("topologies");
  std::ifstream table(folder / "expected.tsv");
  std::string header;
  std::getline(table, header);
  std::vector<RealNetwork> networks;
  for (RealNetwork row;
       table >> row.file >> row.nodes >> row.links >> row.components >> row.max_degree;) {
    row.path = folder / row.file;
    networks.push_back(row);
  }
  return networks;
}

}  // namespace peerplane::test
