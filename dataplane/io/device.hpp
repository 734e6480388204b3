// A DPDK device string, such as "0000:3b:00.0" or "net_memif0,role=server", and what it tells us
// before DPDK is up.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace peerplane {

class Device {
 public:
  // `where` names its place in the configuration, for errors.
  Device(std::string text, std::string where) : text_(std::move(text)), where_(std::move(where)) {}

  const std::string& text() const { return text_; }
  const std::string& where() const { return where_; }
  // Without arguments, which may hold a secret.
  std::string_view name() const { return std::string_view(text_).substr(0, text_.find(',')); }
  std::optional<std::string_view> argument(std::string_view key) const;

  // A virtual device of this driver, such as "net_memif".
  bool is(std::string_view driver) const;
  bool is_virtual() const { return is("net_") || is("eth_") || is("virtio_user"); }

  // What to try when it will not start.
  std::string advice() const;

 private:
  std::string text_;
  std::string where_;
};

}  // namespace peerplane
