// Where a file is cut. A cut depends only on the 64 bytes before it, so an insertion changes only
// the chunks around it.
//
// Holders see the chunks' sizes. If cuts followed from a rolling hash alone, even one with a secret
// table, those would let them work the table out and then recognize known files. So each position's
// hash goes through AES, as Truong and others advise in "Breaking and Fixing Content-Defined
// Chunking".
#pragma once

#include <openssl/types.h>

#include <memory>

#include "store/backup/wire.hpp"

namespace peerplane::backup {

class Chunker {
 public:
  static constexpr std::size_t min_size = 24 << 10;

  explicit Chunker(const Digest& key);

  // The size of the chunk at the start of `bytes`, which hold chunk_size or all that is left.
  std::size_t first_cut(Bytes bytes);

 private:
  // One position in 16,384 is a cut, which makes the mean size 38 KiB.
  static constexpr std::uint64_t cut_mask = (1 << 14) - 1;

  std::array<std::uint64_t, 256> gear_{};
  std::shared_ptr<EVP_CIPHER_CTX> cipher_;
};

}  // namespace peerplane::backup
