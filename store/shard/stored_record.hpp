// How a record lies in its slot:
//
//   short value   header, key, value
//   long value    header, key, padding to 8, first chunk, value size, the value's first bytes
//
// The rest of a long value fills a chain of whole chunks, so no chunk is part empty.
#pragma once

#include <cstdint>

#include "dataplane/base/bytes.hpp"
#include "store/shard/chain_array.hpp"
#include "store/shard/limits.hpp"
#include "store/shard/page_pool.hpp"
#include "store/shard/size_class.hpp"
#include "store/shard/tick_scale.hpp"
#include "store/shard/version.hpp"

namespace peerplane {

// A view of one slot.
class StoredRecord {
 public:
  static constexpr std::size_t chunk_size = 2048;
  static constexpr std::size_t chunk_payload = chunk_size - 2 * sizeof(Reference);

  static constexpr std::size_t chunks_for(std::size_t value_size) {
    return value_size / chunk_payload;
  }
  static constexpr std::size_t size_class_for(std::size_t key_size, std::size_t value_size) {
    return size_class_of(value_size < chunk_payload
                             ? header_size + key_size + value_size
                             : spill_offset(key_size) + sizeof(Spill) + value_size % chunk_payload);
  }

  StoredRecord(const PagePool& pool, Reference slot)
      : pool_(&pool), slot_(slot), bytes_(pool.at(slot)) {}

  Version version() const { return load<Version>(bytes_); }
  Tick expiry() const { return static_cast<Tick>(shape().expiry); }
  Bytes key() const { return {bytes_ + header_size, shape().key_size}; }

  bool has_chunks() const { return shape().value_size == spilled; }
  // Only if has_chunks().
  Reference chunk_head() const { return slot_ + spill_offset(shape().key_size); }

  std::size_t value_size() const {
    return has_chunks() ? load<Spill>(pool_->at(chunk_head())).value_size : shape().value_size;
  }

  // `to` has room for value_size() bytes.
  void copy_value(std::byte* to) const {
    if (has_chunks()) [[unlikely]] {
      copy_long_value(to);
    } else {
      copy_short(to, {bytes_ + header_size + shape().key_size, shape().value_size});
    }
  }

  void stamp(Tick expiry, Version version) {
    Shape changed = shape();
    changed.expiry = static_cast<std::uint64_t>(expiry) & expiry_mask;
    set_header(version, changed);
  }

  // Fills the slot. `first_chunk` is none, or a chain of the right length that this slot held.
  // Otherwise the caller has checked that `chunks` can grow by chunks_for(value.size()).
  void write(Bytes key, Bytes value, Tick expiry, Version version, ChainArray& chunks,
             Reference first_chunk);

 private:
  static constexpr unsigned size_bits = 11;
  static constexpr std::uint64_t size_mask = (1U << size_bits) - 1;
  static constexpr auto expiry_mask = static_cast<std::uint64_t>(Tick::endless);
  static constexpr std::uint64_t spilled = size_mask;  // In place of a long value's size.

  // The header is a Version and then this, which is read apart so that it stays in a register.
  struct Shape {
    std::uint64_t expiry : tick_bits;
    std::uint64_t key_size : size_bits;
    std::uint64_t value_size : size_bits;
    std::uint64_t spare_flags : 2;
  };
  struct Spill {
    Reference first_chunk;
    std::uint32_t value_size;
  };
  static constexpr std::size_t header_size = sizeof(Version) + sizeof(Shape);
  static_assert(header_size == 24 && max_key_size <= size_mask && chunk_payload <= spilled);

  static constexpr std::size_t spill_offset(std::size_t key_size) {
    return (header_size + key_size + reference_unit - 1) / reference_unit * reference_unit;
  }
  Shape shape() const { return load<Shape>(bytes_ + sizeof(Version)); }
  void set_header(Version version, Shape shape) {
    store(bytes_, version);
    store(bytes_ + sizeof(Version), shape);
  }

  // When GCC knows that a size is small it copies with `rep movs`, which is much slower to start
  // than memcpy. The empty statement hides what it knows.
  static std::byte* copy_short(std::byte* to, Bytes from) {
    std::size_t size = from.size();
    asm("" : "+r"(size));
    return copy_bytes(to, {from.data(), size});
  }
  void copy_long_value(std::byte* to) const;

  const PagePool* pool_;
  Reference slot_;
  std::byte* bytes_;
};

inline constexpr std::size_t size_class_count =
    StoredRecord::size_class_for(max_key_size, 2 * StoredRecord::chunk_payload - 1) + 1;
static_assert(size_class_count <= PagePool::no_records);

}  // namespace peerplane
