// Finds the largest frame that reaches one neighbour, with probes: hellos that are padded to a
// size. Each ordinary hello names the latest probe, so a probe counts as lost only if a hello that
// was sent after it has arrived. Sizes are those of open payloads.
#pragma once

#include <optional>

#include "control/mesh/control_wire.hpp"

namespace peerplane {

class MtuSearch {
 public:
  explicit MtuSearch(bool is_too_small = false) : is_too_small_(is_too_small) {}

  // Once in each hello. Returns the size of a probe to send ahead of it, if one is due. `most` is
  // the limit of this end of the link.
  std::optional<std::size_t> next_probe(std::size_t most);
  void write(LinkReport& report) const;
  // `is_latest` is false for a hello that a later one has overtaken.
  void read(const LinkReport& report, bool is_latest);

  std::uint16_t largest() const { return largest_; }
  // Not even frames of min_link_mtu arrive, so long messages do not.
  bool is_too_small() const { return is_too_small_; }

 private:
  static constexpr std::uint8_t losses_to_give_up = 3;
  // So many do not happen by chance, even where half of all frames are lost.
  static constexpr std::uint8_t losses_to_be_too_small = 20;
  // These are in hellos.
  static constexpr std::uint16_t large_check_period = 10;
  static constexpr std::uint16_t base_check_period = 50;
  static constexpr std::uint16_t search_period = 600;

  void on_arrived();
  void on_lost();

  std::uint16_t largest_ = max_payload_size;
  std::uint16_t trying_ = max_payload_size;
  std::uint16_t their_most_ = 0;  // 0 for an older neighbour, which is sent no probes.
  std::uint16_t until_probe_ = 0;
  std::uint16_t until_search_ = 0;
  std::uint8_t losses_ = 0;
  std::uint8_t probe_ = 0;  // The number of our latest.
  bool is_waiting_ = false;
  bool is_too_small_;
  // The numbers of theirs.
  std::uint8_t announced_ = 0;
  std::uint8_t arrived_ = 0;
};

}  // namespace peerplane
