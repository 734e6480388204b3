// The frames that are on their way in a simulation, in a few sizes of slot.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "dataplane/wire/link_header.hpp"

namespace peerplane::lab {

class FrameStore {
 public:
  using Id = std::uint32_t;

  // Followed in its slot by the payload.
  struct Frame {
    std::uint16_t size = 0;
    LinkId link = 0;         // At the receiver.
    std::uint32_t path = 0;  // For the simulation's use.

    MutableBytes payload() { return {reinterpret_cast<std::byte*>(this + 1), size}; }
  };

  Id add(Bytes payload) {
    Id kind = 0;
    while (slot_sizes[kind] < sizeof(Frame) + payload.size()) ++kind;
    Shelf& shelf = shelves_[kind];
    if (shelf.free.empty()) {
      const auto first = static_cast<Id>(shelf.blocks.size() * slots_per_block);
      shelf.blocks.emplace_back(slots_per_block * slot_sizes[kind]);
      for (Id slot = slots_per_block; slot-- > 0;)
        shelf.free.push_back((first + slot) << kind_bits | kind);
    }
    const Id id = shelf.free.back();
    shelf.free.pop_back();
    auto* frame = new (address(id)) Frame{static_cast<std::uint16_t>(payload.size())};
    copy_bytes(frame->payload().data(), payload);
    return id;
  }

  // The reference lasts until the frame is removed.
  Frame& operator[](Id id) { return *reinterpret_cast<Frame*>(address(id)); }
  void remove(Id id) { shelves_[id & kind_mask].free.push_back(id); }
  void prefetch(Id id) {
    __builtin_prefetch(address(id));
    __builtin_prefetch(address(id) + 64);
  }

 private:
  static constexpr Id slots_per_block = 256;
  static constexpr Id kind_bits = 3;
  static constexpr Id kind_mask = (1 << kind_bits) - 1;
  static constexpr std::array<std::size_t, 5> slot_sizes{
      96, 192, 512, sizeof(Frame) + max_payload_size, sizeof(Frame) + max_large_payload};

  struct Shelf {
    std::vector<Buffer> blocks;
    std::vector<Id> free;
  };

  std::byte* address(Id id) {
    const Id slot = id >> kind_bits;
    return shelves_[id & kind_mask].blocks[slot / slots_per_block].data() +
           slot % slots_per_block * slot_sizes[id & kind_mask];
  }

  std::array<Shelf, slot_sizes.size()> shelves_;
};

}  // namespace peerplane::lab
