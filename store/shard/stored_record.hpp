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
#include "store/shard/expiry_tag.hpp"
#include "store/shard/limits.hpp"
#include "store/shard/page_pool.hpp"
#include "store/shard/size_class.hpp"
#include "store/shard/tick_scale.hpp"
#include "store/shard/version.hpp"

namespace peerplane {

// What the database knows of its copy of a record.
struct Marks {
  bool confirmed = false;  // Enough nodes are known to hold this version.
  bool doubted = false;    // This node may have had no room for a later one.
};

// All of a record but its key and value.
struct RecordHeader {
  Version version;
  Tick expiry{};
  // If later than `expiry`, the record stays until then as a tombstone. It is rounded up.
  Tick kept_until{};
  bool is_tombstone = false;  // Then it has no value, and `expiry` is when it goes.
  Marks marks;
  ExpiryTag tag;
};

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

  Version version() const { return {lineage().clock, lineage().writer}; }
  bool is_tombstone() const { return lineage().is_tombstone != 0; }
  Marks marks() const { return {shape().confirmed != 0, shape().doubted != 0}; }
  ExpiryTag tag() const { return ExpiryTag::from_bits(lineage().tag); }
  Tick kept_until() const {
    const unsigned shift = lineage().stay_shift;
    const std::uint64_t units = (std::uint64_t{shape().expiry} >> shift) + lineage().stay;
    return static_cast<Tick>(std::min(expiry_mask, units << shift));
  }
  RecordHeader header() const {
    return {version(), expiry(), kept_until(), is_tombstone(), marks(), tag()};
  }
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

  void set_marks(Marks marks) {
    Shape marked = shape();
    marked.confirmed = marks.confirmed;
    marked.doubted = marks.doubted;
    store(bytes_ + sizeof(Lineage), marked);
  }

  // Fills the slot. `first_chunk` is none, or a chain of the right length that this slot held.
  // Otherwise the caller has checked that `chunks` can grow by chunks_for(value.size()).
  void write(Bytes key, Bytes value, const RecordHeader& header, ChainArray& chunks,
             Reference first_chunk);

 private:
  static constexpr unsigned size_bits = 11;
  static constexpr std::uint64_t size_mask = (1U << size_bits) - 1;
  static constexpr auto expiry_mask = static_cast<std::uint64_t>(Tick::endless);
  static constexpr std::uint64_t spilled = size_mask;  // In place of a long value's size.

  static constexpr unsigned stay_bits = 15;

  // The header is these two, which are read apart so that each stays in registers.
  struct Lineage {
    std::uint64_t clock;
    std::uint32_t writer;
    std::uint32_t tag : ExpiryTag::size_in_bits;
    std::uint32_t stay : stay_bits;  // From its expiry until it goes, in units of 2^stay_shift.
    std::uint32_t stay_shift : 5;
    std::uint32_t is_tombstone : 1;
  };
  struct Shape {
    std::uint64_t expiry : tick_bits;
    std::uint64_t key_size : size_bits;
    std::uint64_t value_size : size_bits;
    std::uint64_t confirmed : 1;
    std::uint64_t doubted : 1;
  };
  struct Spill {
    Reference first_chunk;
    std::uint32_t value_size;
  };
  static constexpr std::size_t header_size = sizeof(Lineage) + sizeof(Shape);
  static_assert(header_size == 24 && max_stored_key_size <= size_mask && chunk_payload <= spilled);

  static constexpr std::size_t spill_offset(std::size_t key_size) {
    return (header_size + key_size + reference_unit - 1) / reference_unit * reference_unit;
  }
  Lineage lineage() const { return load<Lineage>(bytes_); }
  Shape shape() const { return load<Shape>(bytes_ + sizeof(Lineage)); }
  void set_header(const RecordHeader& header, Shape sizes);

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
    StoredRecord::size_class_for(max_stored_key_size, 2 * StoredRecord::chunk_payload - 1) + 1;
static_assert(size_class_count <= PagePool::no_records);

}  // namespace peerplane
