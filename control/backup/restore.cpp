// A restore. The output gets its name only when it is whole and on disk.

#include <fcntl.h>
#include <sys/stat.h>

#include <cstring>

#include "control/backup/archive.hpp"
#include "control/backup/parallel.hpp"
#include "control/backup/progress.hpp"
#include "control/config/text.hpp"
#include "dataplane/base/input_error.hpp"

namespace peerplane::backup {
namespace {

namespace fs = std::filesystem;

// Where the file system allows, it has no name at all until then, so a kill leaves nothing behind.
class DraftFile {
 public:
  explicit DraftFile(const fs::path& wanted)
      : path_(fs::weakly_canonical(fs::absolute(wanted))),
        draft_(path_.parent_path() / fmt::format(".peerplane-{:016x}", random_seed())),
        folder_(open(path_.parent_path().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)) {
    struct stat old{};
    const bool exists = stat(path_.c_str(), &old) == 0;
    if (exists && !S_ISREG(old.st_mode))
      throw InputError("--output: {} is not a regular file", name());
    file_ =
        FileDescriptor(open(path_.parent_path().c_str(), O_WRONLY | O_TMPFILE | O_CLOEXEC, 0600));
    if (!file_) {
      file_ = FileDescriptor(open(draft_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
      has_name_ = static_cast<bool>(file_);
    }
    if (!file_) throw InputError("--output: cannot write {}: {}", name(), std::strerror(errno));
    if (exists) fchmod(file_.get(), old.st_mode & 0777);
  }
  DraftFile(const DraftFile&) = delete;
  DraftFile& operator=(const DraftFile&) = delete;
  ~DraftFile() {
    if (has_name_) unlink(draft_.c_str());
  }

  void write(std::uint64_t offset, Bytes bytes) const {
    while (!bytes.empty()) {
      const ssize_t size =
          pwrite(file_.get(), bytes.data(), bytes.size(), static_cast<off_t>(offset));
      check(size > 0);
      offset += size;
      bytes = bytes.subspan(size);
    }
  }

  // So that the disk works while the next part is fetched.
  void start_writing_out() const { sync_file_range(file_.get(), 0, 0, SYNC_FILE_RANGE_WRITE); }

  void publish() {
    check(fsync(file_.get()) == 0);
    const std::string handle = fmt::format("/proc/self/fd/{}", file_.get());
    check(has_name_ ||
          linkat(AT_FDCWD, handle.c_str(), AT_FDCWD, draft_.c_str(), AT_SYMLINK_FOLLOW) == 0);
    has_name_ = true;
    check(rename(draft_.c_str(), path_.c_str()) == 0);
    has_name_ = false;
    check(!folder_ || fsync(folder_.get()) == 0);
  }

 private:
  std::string name() const { return printable(path_.string()); }
  void check(bool worked) const {
    if (!worked) throw_errno(fmt::format("cannot write {}", name()));
  }

  fs::path path_;
  fs::path draft_;
  FileDescriptor folder_;
  FileDescriptor file_;
  bool has_name_ = false;
};

}  // namespace

void Archive::restore(const StoredFile& file, const fs::path& output) {
  DraftFile draft(output);
  Progress progress(file.summary.size);
  std::uint64_t first = 0;
  std::atomic<std::uint64_t> written = 0;
  visit_manifest(file, [&](const std::vector<Digest>& ids, bool is_data) {
    if (!is_data) return;
    in_parallel(ids.size(), [&](std::size_t number) {
      const Buffer content = fetch(file, ids[number]);
      draft.write((first + number) * chunk_size, content);
      written += content.size();
      progress.add(content.size());
      return true;
    });
    first += ids.size();
    draft.start_writing_out();
  });
  if (written != file.summary.size)
    throw std::runtime_error("the backup's manifest does not add up to its size");
  draft.publish();
}

}  // namespace peerplane::backup
