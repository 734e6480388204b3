// Reference material that is kept outside the project: in $PEERPLANE_SHARED, or else in `shared`
// beside the source folder. Tests that need it skip where it is absent.
#pragma once

#include <cstdlib>
#include <filesystem>

namespace peerplane::test {

inline std::filesystem::path shared_file(const std::filesystem::path& name) {
  const char* folder = std::getenv("PEERPLANE_SHARED");
  return (folder != nullptr ? folder : PEERPLANE_SOURCE_DIR "/../shared") / name;
}

}  // namespace peerplane::test
