// The one record of a file that changes, signed by its owner. It tells holders which version counts
// and how to keep it, and tells the owner, in secret, the name and where the manifest starts.
#pragma once

#include <optional>
#include <utility>

#include "store/backup/wire.hpp"

namespace peerplane::backup {

struct FileId {
  Digest owner{};  // An Ed25519 public key. Its place on the ring is that of all the owner's heads.
  Digest tag{};    // A keyed digest of the name.

  friend auto operator<=>(const FileId&, const FileId&) = default;
};

// Followed by the encrypted summary, and a signature of both.
struct HeadFields {
  static constexpr std::uint8_t present_format = 1;
  // The lease of a version that is whole, and may have been finished at a holder that is away.
  static constexpr std::uint32_t endless = UINT32_MAX;

  std::uint8_t format = present_format;
  std::uint8_t copies = 0;
  std::uint16_t is_deleted = 0;
  // When the head has not changed for this long, an unfinished version is abandoned.
  std::uint32_t lease_s = 0;
  FileId file;
  std::uint64_t version = 0;   // The last backup or deletion that was finished; 0 for none.
  std::uint64_t attempt = 0;   // The last that was begun.
  std::uint64_t sequence = 0;  // Rises with each change.
  MachineId origin{};          // It made the backup, so it holds none of it.
};

class Head {
 public:
  static constexpr std::size_t signature_size = 64;
  static constexpr std::size_t max_size = 2048;

  // Checks the form alone.
  static std::optional<Head> parse(Bytes bytes);

  // Takes about 100 µs, so it is not for workers.
  bool is_authentic() const;

  const HeadFields& fields() const { return fields_; }
  Bytes bytes() const { return bytes_; }
  Bytes summary() const {
    return bytes().subspan(sizeof fields_, bytes_.size() - sizeof fields_ - signature_size);
  }
  bool has_file() const { return fields_.version != 0 && fields_.is_deleted == 0; }

  // By version first, so that a backup that is under way cannot undo one that has finished.
  bool is_later_than(const Head& other) const {
    return std::pair(fields_.version, fields_.sequence) >
           std::pair(other.fields_.version, other.fields_.sequence);
  }

 private:
  HeadFields fields_;
  Buffer bytes_;
};

// In a list, each has its size in front.
void append_head(Buffer& list, const Head& head);
std::optional<Head> take_head(Bytes& list);

}  // namespace peerplane::backup
