#include "dataplane/call/reassembly.hpp"

#include "dataplane/base/hash.hpp"
#include "dataplane/call/service.hpp"

namespace peerplane {

std::optional<Fragment> Fragment::parse(Bytes body) {
  FragmentHeader header;
  if (!take(body, header) || header.body_size > max_body_size ||
      header.index >= fragment_count(header.body_size) ||
      body.size() != std::min(fragment_size, header.body_size - header.index * fragment_size)) {
    return std::nullopt;
  }
  return Fragment{header, body};
}

Reassembly::Progress Reassembly::add(const Fragment& fragment) {
  const std::uint32_t index = fragment.header.index;
  if (index >= complete_ + fragment_span) {
    // The sender counts on fragments that an earlier reassembly acknowledged.
    beyond_ = complete_ = 0;
  } else if (index >= complete_) {
    copy_bytes(body_.data() + index * fragment_size, fragment.bytes);
    beyond_ |= std::uint64_t{1} << (index - complete_);
    for (; (beyond_ & 1) != 0; beyond_ >>= 1) ++complete_;
  }
  if (complete_ < fragment_count(body_.size())) return Progress::partial;
  if (hash_bytes(body_, 0) == digest_) return Progress::whole;
  complete_ = 0;
  return Progress::corrupt;
}

Receipt Reassembly::receipt() const {
  if (complete_ == fragment_count(body_.size())) return {digest_, all_fragments};
  return complete_ == 0 && beyond_ == 0 ? Receipt{} : Receipt{digest_, complete_, beyond_};
}

}  // namespace peerplane
