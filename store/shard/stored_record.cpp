#include "store/shard/stored_record.hpp"

namespace peerplane {

void StoredRecord::set_header(const RecordHeader& header, Shape sizes) {
  const auto expiry = static_cast<std::uint64_t>(header.expiry);
  const std::uint64_t end = std::max(expiry, static_cast<std::uint64_t>(header.kept_until));
  // The end is rounded up to a multiple of the unit, so rounding it again does not move it.
  const std::uint64_t shift = std::bit_width((end - expiry) >> (stay_bits - 1));
  const std::uint64_t stay = ((end + (std::uint64_t{1} << shift) - 1) >> shift) - (expiry >> shift);
  store(bytes_, Lineage{header.version.clock, header.version.writer,
                        header.tag.bits() & ((1U << ExpiryTag::size_in_bits) - 1),
                        static_cast<std::uint32_t>(stay) & ((1U << stay_bits) - 1),
                        static_cast<std::uint32_t>(shift) & 31, header.is_tombstone});
  sizes.expiry = expiry & expiry_mask;
  sizes.confirmed = header.marks.confirmed;
  sizes.doubted = header.marks.doubted;
  store(bytes_ + sizeof(Lineage), sizes);
}

void StoredRecord::write(Bytes key, Bytes value, const RecordHeader& header, ChainArray& chunks,
                         Reference first_chunk) {
  const bool is_long = value.size() >= chunk_payload;
  set_header(header, {.key_size = key.size() & size_mask,
                      .value_size = (is_long ? spilled : value.size()) & size_mask});
  std::byte* after_key = copy_short(bytes_ + header_size, key);
  if (!is_long) {
    copy_short(after_key, value);
    return;
  }

  Reference place = chunk_head();
  const std::size_t remainder = value.size() % chunk_payload;
  store(pool_->at(place), Spill{first_chunk, static_cast<std::uint32_t>(value.size())});
  copy_short(pool_->at(place) + sizeof(Spill), value.first(remainder));
  for (std::size_t done = remainder; done < value.size(); done += chunk_payload) {
    const Reference next = next_in_chain(*pool_, place);
    place = next != Reference::none ? next : chunks.append(place);
    copy_short(pool_->at(place) + sizeof(Reference), value.subspan(done, chunk_payload));
  }
}

void StoredRecord::copy_long_value(std::byte* to) const {
  const std::byte* head = pool_->at(chunk_head());
  const auto spill = load<Spill>(head);
  to = copy_short(to, {head + sizeof(Spill), spill.value_size % chunk_payload});
  for (Reference chunk = spill.first_chunk; chunk != Reference::none;
       chunk = next_in_chain(*pool_, chunk)) {
    to = copy_short(to, {pool_->at(chunk) + sizeof(Reference), chunk_payload});
  }
}

}  // namespace peerplane
