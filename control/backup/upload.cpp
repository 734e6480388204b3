// A backup: announce the attempt, store the chunks and the manifest, count them, and then switch
// the head.

#include <fcntl.h>
#include <sys/stat.h>

#include <condition_variable>
#include <cstring>
#include <set>

#include "control/backup/archive.hpp"
#include "control/backup/parallel.hpp"
#include "control/backup/progress.hpp"
#include "control/config/text.hpp"
#include "dataplane/base/input_error.hpp"

namespace peerplane::backup {
namespace {

class Source {
 public:
  explicit Source(const std::string& path)
      : name_(path == "-" ? "standard input" : printable(path)),
        file_(path == "-" ? dup(STDIN_FILENO) : open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
    if (!file_ || fstat(file_.get(), &status_) != 0)
      throw InputError("cannot read {}: {}", name_, std::strerror(errno));
    if (S_ISDIR(status_.st_mode))
      throw InputError("{} is a folder; pipe it through tar, and back up - with a --name", name_);
  }

  std::optional<std::uint64_t> size() const {
    return S_ISREG(status_.st_mode) ? std::optional<std::uint64_t>(status_.st_size) : std::nullopt;
  }

  // Short only at the end, and empty from then on.
  Buffer read_chunk() {
    Buffer chunk(has_ended_ ? 0 : chunk_size);
    std::size_t filled = 0;
    while (filled < chunk.size() && !has_ended_) {
      const ssize_t size = ::read(file_.get(), &chunk[filled], chunk.size() - filled);
      if (size < 0 && errno != EINTR) throw_errno(fmt::format("cannot read {}", name_));
      filled += std::max<ssize_t>(size, 0);
      has_ended_ = size == 0;
    }
    chunk.resize(filled);
    return chunk;
  }

 private:
  std::string name_;
  FileDescriptor file_;
  struct stat status_{};
  bool has_ended_ = false;
};

// It also runs while the machine is suspended, as the holders' clocks do.
Duration time_since_boot() {
  timespec now{};
  clock_gettime(CLOCK_BOOTTIME, &now);
  return now.tv_sec * 1s + now.tv_nsec * 1ns;
}

}  // namespace

class Archive::Upload {
 public:
  Upload(Archive& archive, const BackupOptions& options)
      : owner_(archive.owner_),
        ring_(archive.ring_),
        options_(options),
        keys_(owner_.keys_for(options.name)),
        old_(ring_.head_of(keys_.file())),
        spread_{options.copies, ring_.machine()},
        version_(stamp_after(old_)) {
    renew();
    renewer_ = std::jthread([this](const std::stop_token& stop) { keep_renewing(stop); });
  }

  const std::optional<Head>& old_head() const { return old_; }
  std::uint64_t sent_chunks() const { return sent_chunks_; }

  Summary store_all(Source& source) {
    Progress progress(source.size());
    ManifestWriter manifest([&](Bytes page) {
      const Digest id = keys_.id_of(page);
      store(id, page);
      return id;
    });
    std::uint64_t size = 0;
    for (std::size_t filled = ids_per_page; filled == ids_per_page;) {
      std::vector<Digest> ids(ids_per_page);
      std::set<Digest> distinct;
      std::mutex reading;
      filled = 0;
      in_parallel(ids_per_page, [&](std::size_t) {
        std::unique_lock lock(reading);
        const Buffer chunk = source.read_chunk();
        if (chunk.empty()) return false;
        size += chunk.size();
        Digest& id = ids[filled++];
        lock.unlock();
        id = keys_.id_of(chunk);
        if (is_first(distinct, id) && store(id, chunk)) ++sent_chunks_;
        progress.add(chunk.size());
        return true;
      });
      for (std::size_t i = 0; i < filled; ++i) manifest.add(ids[i]);
    }
    return manifest.finish(size);
  }

  // From here on no holder takes the version for abandoned. Otherwise a switch that reached only a
  // machine that is then away would cost this version's chunks, and on its return the old one's.
  const Head& prepare() {
    renewer_ = {};
    if (failure_) std::rethrow_exception(failure_);
    is_prepared_ = true;
    renew();
    return *intent_;
  }

  void abandon() {
    is_prepared_ = false;
    renew();
  }

  void renew() {
    const Duration began = time_since_boot();
    if (intent_) {
      const auto present = ring_.head_of(keys_.file());
      if (present && present->fields().attempt != version_ &&
          (!old_ || present->is_later_than(*old_))) {
        throw std::runtime_error("another backup or deletion of this name has come in between");
      }
    }
    const Head head = owner_.sign(attempt_fields(), old_ ? old_->summary() : Bytes{});
    holders_ = ring_.publish(head, spread_);
    if (intent_ && time_since_boot() - renewed_at_ >= intent_->fields().lease_s * 900ms) {
      throw std::runtime_error(
          "the backup was held up for so long that its chunks may have been collected; run it "
          "again");
    }
    renewed_at_ = began;
    const std::scoped_lock lock(mutex_);
    intent_ = head;
  }

  // Of the head, at the last renewal. No chunk can have more.
  unsigned holders() const { return holders_; }

  Head finished_head(const Summary& summary) const {
    HeadFields fields = attempt_fields();
    fields.lease_s = static_cast<std::uint32_t>(options_.lease.count());
    fields.version = version_;
    fields.is_deleted = 0;
    fields.copies = static_cast<std::uint8_t>(spread_.copies);
    fields.origin = spread_.origin;
    return owner_.sign(fields, StoredFile::seal_summary(keys_, summary, options_.name));
  }

 private:
  bool is_first(std::set<Digest>& seen, const Digest& id) {
    const std::scoped_lock lock(mutex_);
    return seen.insert(id).second;
  }

  // Returns whether any machine lacked it.
  bool store(const Digest& id, Bytes content) {
    std::unique_lock lock(mutex_);
    if (failure_) std::rethrow_exception(failure_);
    const Head head = *intent_;
    lock.unlock();
    const Buffer body = keys_.seal(id, content);
    return ring_.put(head, spread_, {id, version_, version_, body.size()}, body, !old_).sent > 0;
  }

  // All that concerns the old version stays as it was.
  HeadFields attempt_fields() const {
    HeadFields fields{.copies = static_cast<std::uint8_t>(spread_.copies),
                      .file = keys_.file(),
                      .origin = spread_.origin};
    if (old_ && old_->fields().version != 0) fields = old_->fields();
    const bool is_endless = is_prepared_ || (old_ && old_->fields().lease_s == HeadFields::endless);
    fields.lease_s =
        is_endless ? HeadFields::endless : static_cast<std::uint32_t>(options_.lease.count());
    fields.attempt = version_;
    fields.sequence = stamp_after(intent_ ? intent_ : old_);
    return fields;
  }

  void keep_renewing(const std::stop_token& stop) {
    std::condition_variable_any stopped;
    std::unique_lock lock(mutex_);
    while (!failure_ && !stopped.wait_for(lock, stop, Duration(options_.lease) / 4,
                                          [&] { return stop.stop_requested(); })) {
      lock.unlock();
      std::exception_ptr failure;
      try {
        renew();
      } catch (...) {
        failure = std::current_exception();
      }
      lock.lock();
      failure_ = failure;
    }
  }

  const Owner& owner_;
  RingClient& ring_;
  const BackupOptions& options_;
  FileKeys keys_;
  std::optional<Head> old_;
  Spread spread_;
  std::uint64_t version_;
  Duration renewed_at_{};
  unsigned holders_ = 0;
  bool is_prepared_ = false;
  std::atomic<std::uint64_t> sent_chunks_ = 0;
  std::mutex mutex_;  // For the next two. Only one thread at a time writes them.
  std::optional<Head> intent_;
  std::exception_ptr failure_;
  std::jthread renewer_;
};

BackupReport Archive::back_up(const std::string& input, const BackupOptions& options) {
  Source source(input);
  Upload upload(*this, options);
  const Summary summary = upload.store_all(source);
  const Sample old = sample(upload.old_head());
  const Head prepared = upload.prepare();
  const Head head = upload.finished_head(summary);
  const Health health = audit({owner_, head}, {prepared, upload.holders()});
  upload.renew();
  if (health.copies < upload.holders()) {
    upload.abandon();
    throw std::runtime_error(
        fmt::format("machines left the ring during the backup, and a chunk is left with {} of {} "
                    "copies; run it again",
                    health.copies, options.copies));
  }
  const unsigned head_holders = ring_.publish(head, Spread::of(head));
  tell_holders(head, old);
  return {summary.size, upload.sent_chunks(), std::min(health.copies, head_holders)};
}

}  // namespace peerplane::backup
