// Finding, deleting and checking files.

#include "control/backup/archive.hpp"

#include <algorithm>
#include <mutex>

#include "control/backup/parallel.hpp"
#include "control/backup/progress.hpp"
#include "control/config/text.hpp"

namespace peerplane::backup {
namespace {

constexpr std::size_t max_sample = 65'536;
// In one order. They are neighbours on the ring, so they share offers.
constexpr std::size_t counted_at_once = 64;

class LostChunk : public std::runtime_error {
  using std::runtime_error::runtime_error;
};

std::vector<std::pair<Digest, unsigned>> count_all(RingClient& ring, const Head& head,
                                                   Spread spread, std::uint64_t version,
                                                   std::vector<Digest> ids, bool checks) {
  std::ranges::sort(ids);
  ids.erase(std::ranges::unique(ids).begin(), ids.end());
  std::vector<std::pair<Digest, unsigned>> counts(ids.size());
  in_parallel((ids.size() + counted_at_once - 1) / counted_at_once, [&](std::size_t part) {
    const std::size_t at = part * counted_at_once;
    const auto some = std::span(ids).subspan(at, std::min(counted_at_once, ids.size() - at));
    std::ranges::copy(ring.count(head, spread, version, {some.begin(), some.end()}, checks),
                      &counts[at]);
    return true;
  });
  return counts;
}

}  // namespace

std::uint64_t stamp_after(const std::optional<Head>& head) {
  const auto now = static_cast<std::uint64_t>(read_wall_clock().time_since_epoch().count());
  return head ? std::max({now, head->fields().attempt + 1, head->fields().sequence + 1}) : now;
}

void Archive::throw_unknown(std::string_view name) {
  if (ring_.heads_of(owner_.identity()).empty()) {
    throw std::runtime_error(
        fmt::format("there is no backup named {}, nor any other for this key; is it the right key?",
                    in_quotes(name)));
  }
  throw std::runtime_error(fmt::format(
      "there is no backup named {}; `peerplane state --key` lists them", in_quotes(name)));
}

StoredFile Archive::find(std::string_view name) {
  const auto head = ring_.head_of(owner_.keys_for(name).file());
  if (!head || !head->has_file()) throw_unknown(name);
  return {owner_, *head};
}

std::vector<StoredFile> Archive::files() {
  std::vector<StoredFile> found;
  for (const Head& head : ring_.heads_of(owner_.identity())) {
    if (head.has_file()) found.emplace_back(owner_, head);
  }
  std::ranges::sort(found, {}, &StoredFile::name);
  return found;
}

Buffer Archive::fetch(const StoredFile& file, const Digest& id) {
  if (auto fetched = ring_.get(file.keys, id)) return std::move(fetched->content);
  const auto now = ring_.head_of(file.keys.file());
  throw LostChunk(fmt::format(
      fmt::runtime(now && now->fields().version > file.head.fields().version
                       ? "{} was replaced or deleted while it was being read"
                       : "a chunk of {} has no good copy on any machine that can be reached"),
      in_quotes(file.name)));
}

void Archive::visit_manifest(const StoredFile& file, const VisitIds& visit) {
  if (file.summary.size == 0) return;
  read_manifest(
      {file.summary.root}, file.summary.depth, [&](const Digest& id) { return fetch(file, id); },
      visit);
}

Archive::Sample Archive::sample(const std::optional<Head>& head) {
  if (!head || !head->has_file()) return {};
  std::vector<Digest> ids;
  try {
    visit_manifest({owner_, *head}, [&](const std::vector<Digest>& page, bool) {
      if (ids.size() < max_sample) ids.insert(ids.end(), page.begin(), page.end());
    });
  } catch (const LostChunk&) {  // NOLINT(bugprone-empty-catch): a damaged file can be replaced.
  }
  return {Spread::of(*head), ids};
}

void Archive::tell_holders(const Head& head, const Sample& old) {
  count_all(ring_, head, old.spread, 0, old.ids, false);
}

Archive::Removal Archive::remove(std::string_view name) {
  const auto old = ring_.head_of(owner_.keys_for(name).file());
  if (!old || (old->fields().is_deleted != 0 && old->fields().attempt == old->fields().version))
    throw_unknown(name);
  const Sample holders = sample(old);
  HeadFields fields = old->fields();
  fields.is_deleted = 1;
  fields.version = fields.attempt = fields.sequence = stamp_after(old);
  fields.lease_s = static_cast<std::uint32_t>(BackupOptions().lease.count());
  fields.origin = {};
  const Head head = owner_.sign(fields, {});
  const unsigned copies = ring_.publish(head, Spread::of(head));
  tell_holders(head, holders);
  return {copies, fields.copies};
}

Health Archive::audit(const StoredFile& file, const Audit& how) {
  Health health{file.head.fields().copies};
  std::optional<Progress> progress;
  if (how.reads) progress.emplace(file.summary.size);
  std::mutex mutex;
  const auto visit = [&](const std::vector<Digest>& ids, bool is_data) {
    const auto counts = count_all(ring_, how.told, Spread::of(file.head),
                                  file.head.fields().version, ids, how.reads);
    in_parallel(counts.size(), [&](std::size_t number) {
      const auto& [id, holders] = counts[number];
      const Count count = how.reads || holders < how.mends_below
                              ? mend(file, how.told, id, holders)
                              : Count{static_cast<std::uint8_t>(holders)};
      if (progress && is_data) progress->add(chunk_size);
      const std::scoped_lock lock(mutex);
      ++health.chunks;
      if (count.holders == 0) ++health.lost;
      if (count.sent > 0 || count.holders > holders) ++health.mended;
      health.copies = std::min<unsigned>(health.copies, count.holders);
      return true;
    });
  };
  try {
    visit_manifest(file, visit);
  } catch (const LostChunk&) {
    health.copies = 0;
    health.lost = std::max<std::uint64_t>(health.lost, 1);
  }
  return health;
}

Count Archive::mend(const StoredFile& file, const Head& told, const Digest& id, unsigned holders) {
  const auto fetched = ring_.get(file.keys, id);
  if (!fetched) return {};
  if (fetched->met_forgery || holders < file.head.fields().copies) {
    const Buffer body = file.keys.seal(id, fetched->content);
    const std::uint64_t version = file.head.fields().version;
    try {
      return ring_.put(told, Spread::of(file.head), {id, version, version, body.size()}, body,
                       false, fetched->met_forgery);
    } catch (const std::runtime_error&) {  // NOLINT(bugprone-empty-catch): it is reported as short.
    }
  }
  return {static_cast<std::uint8_t>(std::max(holders, 1U))};
}

Health Archive::survey(const StoredFile& file) {
  return audit(file, {file.head});
}

Health Archive::verify(const StoredFile& file) {
  Health health = audit(file, {.told = file.head, .reads = true});
  health.copies = std::min(health.copies, ring_.publish(file.head, Spread::of(file.head)));
  return health;
}

}  // namespace peerplane::backup
