#include "control/admin/protocol.hpp"

#include <boost/algorithm/hex.hpp>

namespace peerplane::admin {

std::string to_hex(std::string_view bytes) {
  std::string hex;
  boost::algorithm::hex_lower(bytes, std::back_inserter(hex));
  return hex;
}

std::optional<std::string> from_hex(std::string_view hex) {
  std::string bytes;
  try {
    boost::algorithm::unhex(hex, std::back_inserter(bytes));
  } catch (const boost::algorithm::hex_decode_error&) {
    return std::nullopt;
  }
  return bytes;
}

}  // namespace peerplane::admin
