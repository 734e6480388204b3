// One owner's files in the ring, and what the commands do with them. All of it throws InputError
// for what the user must correct, and std::runtime_error for what failed.
#pragma once

#include "control/backup/manifest.hpp"
#include "control/backup/ring_client.hpp"

namespace peerplane::backup {

struct BackupOptions {
  std::string name;
  unsigned copies = 3;
  std::chrono::seconds lease = 1h;
};

struct BackupReport {
  std::uint64_t size = 0;
  std::uint64_t sent_chunks = 0;  // Of data, to at least one machine.
  unsigned copies = 0;            // Of the chunk that has the fewest.
};

// Chunks are those of the data and of the manifest.
struct Health {
  unsigned copies = 0;  // Of the chunk that has the fewest, after any mending.
  std::uint64_t chunks = 0;
  std::uint64_t mended = 0;
  std::uint64_t lost = 0;
};

class Archive {
 public:
  Archive(const std::filesystem::path& socket, const std::filesystem::path& key_file)
      : owner_(SecretKey::read(key_file)), ring_(socket) {}

  StoredFile find(std::string_view name);
  std::vector<StoredFile> files();

  // "-" is standard input.
  BackupReport back_up(const std::string& input, const BackupOptions& options);
  void restore(const StoredFile& file, const std::filesystem::path& output);
  struct Removal {
    unsigned copies = 0;  // Machines that have recorded it.
    unsigned wanted = 0;
  };
  Removal remove(std::string_view name);
  Health survey(const StoredFile& file);
  Health verify(const StoredFile& file);

 private:
  class Upload;
  // Enough of a file's ids to reach its holders, however large it is.
  struct Sample {
    Spread spread;
    std::vector<Digest> ids;
  };
  struct Audit {
    const Head& told;  // The head that the holders are given.
    unsigned mends_below = 0;
    // Each holder reads its own copy back, and one copy is fetched and authenticated.
    bool reads = false;
  };

  Buffer fetch(const StoredFile& file, const Digest& id);
  void visit_manifest(const StoredFile& file, const VisitIds& visit);
  Sample sample(const std::optional<Head>& head);
  // So that they free the space now, and not at their next sweep.
  void tell_holders(const Head& head, const Sample& old);
  Health audit(const StoredFile& file, const Audit& how);
  Count mend(const StoredFile& file, const Head& told, const Digest& id, unsigned holders);
  [[noreturn]] void throw_unknown(std::string_view name);

  Owner owner_;
  RingClient ring_;
};

// Later than the clock and than all that `head` has, so that clocks need not agree.
std::uint64_t stamp_after(const std::optional<Head>& head);

}  // namespace peerplane::backup
