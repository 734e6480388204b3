// How an owner cuts, seals and lists a file's chunks.

#include <set>

#include "control/backup/chunker.hpp"
#include "control/backup/manifest.hpp"
#include "store/backup/chunk_id.hpp"
#include "tests/support/seed.hpp"
#include "tests/support/test_network.hpp"

namespace peerplane::backup {
namespace {

TEST(Manifest, GivesBackItsIdsInOrderAtEveryDepth) {
  for (const std::size_t count :
       {std::size_t{1}, std::size_t{2}, ids_per_page, ids_per_page + 1, 3 * ids_per_page}) {
    std::vector<Buffer> pages;
    const auto numbered = [](std::uint64_t number) {
      return load<Digest>(bytes_of(std::array<std::uint64_t, 4>{number}).data());
    };
    ManifestWriter writer([&](Bytes page) {
      pages.emplace_back(page.begin(), page.end());
      return numbered(pages.size() - 1);
    });
    std::vector<Digest> written;
    while (written.size() < count) writer.add(written.emplace_back(numbered(written.size())));
    const Tree summary = writer.finish(count * chunk_size);
    std::vector<Digest> read;
    read_manifest(
        {summary.root}, summary.depth,
        [&](const Digest& page) { return pages.at(load<std::uint64_t>(page.data())); },
        [&](const std::vector<Digest>& ids, bool is_data) {
          read.insert(read.end(), ids.begin(), is_data ? ids.end() : ids.begin());
        });
    EXPECT_TRUE(read == written) << count;
  }
}

TEST(FileKeys, ABodyOpensOnlyUnchangedUnderItsOwnIdAndFile) {
  const Owner owner(SecretKey::generate());
  const FileKeys keys = owner.keys_for("one");
  const std::string content(100, 'c');
  const SealedChunk sealed = keys.seal_chunk(to_bytes(content));
  EXPECT_EQ(keys.seal_chunk(to_bytes(content)).body, sealed.body);
  EXPECT_NE(owner.keys_for("other").seal_chunk(to_bytes(content)).id, sealed.id);
  const Digest first_id{std::byte{1}};
  for (auto [id, body] :
       {sealed, SealedChunk{first_id, keys.seal_for(first_id, to_bytes(content))}}) {
    EXPECT_EQ(to_text(keys.open(id, body).value()), content);
    EXPECT_FALSE(owner.keys_for("other").open(id, body));
    EXPECT_FALSE(keys.open({}, body));
    for (std::byte& byte : body) {
      byte ^= std::byte{1};
      EXPECT_FALSE(keys.open(id, body));
      EXPECT_FALSE(keys.open(id_of_body(body), body));
      byte ^= std::byte{1};
    }
  }
}

TEST(FileKeys, TheLargestChunkAndSummaryFitWhatAnyHolderTakes) {
  const Owner owner(SecretKey::generate());
  const FileKeys keys = owner.keys_for("one");
  Random random(test::seed());
  EXPECT_LE(keys.seal_chunk(to_bytes(test::random_bytes(random, chunk_size))).body.size(),
            max_body);
  const Summary summary{.name = std::string(max_name_size, 'n'),
                        .keep = 7,
                        .origin = std::string(Summary::max_origin_size, 'o')};
  const Head head =
      owner.sign({.copies = 1, .lease_s = 1, .file = keys.file()}, summary.seal(keys));
  EXPECT_EQ(StoredFile(owner, head).summary.origin, summary.origin);
}

std::vector<std::string> cut_up(std::string_view content, const Digest& key) {
  Chunker chunker(key);
  std::vector<std::string> chunks;
  for (; !content.empty(); content.remove_prefix(chunks.back().size()))
    chunks.emplace_back(content.substr(0, chunker.first_cut(to_bytes(content))));
  return chunks;
}

TEST(Chunking, FollowsTheContentAndTheKey) {
  Random random(test::seed());
  const Digest key = keyed_digest(bytes_of(test::seed()), {});
  std::string content = test::random_bytes(random, 16 << 20);
  const std::vector<std::string> before = cut_up(content, key);
  const std::set<std::string> known(before.begin(), before.end());
  for (const std::string& chunk : std::span(before).first(before.size() - 1)) {
    EXPECT_GE(chunk.size(), Chunker::min_size);
    EXPECT_LE(chunk.size(), chunk_size);
  }
  const auto count_new = [&](const std::vector<std::string>& chunks) {
    return std::ranges::count_if(chunks,
                                 [&](const std::string& chunk) { return !known.contains(chunk); });
  };
  EXPECT_GT(count_new(cut_up(content, keyed_digest(key, {}))), std::ssize(before) * 9 / 10);
  for (const std::size_t inserted : {1, 2, 1000}) {
    std::string changed = content;
    changed.insert(random.below(content.size()), inserted, '!');
    EXPECT_LT(count_new(cut_up(changed, key)), std::ssize(before) / 10);
  }
}

}  // namespace
}  // namespace peerplane::backup
