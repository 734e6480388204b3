#include "store/backup/catalog.hpp"

#include <gtest/gtest.h>

#include <fstream>

#include "control/backup/owner.hpp"
#include "dataplane/base/input_error.hpp"
#include "tests/support/temporary_folder.hpp"

namespace peerplane::backup {
namespace {

class HoldersCatalog : public testing::Test {
 protected:
  Head head(std::uint64_t version, std::uint64_t attempt, bool is_deleted = false) {
    return owner.sign({.copies = 3,
                       .is_deleted = is_deleted,
                       .lease_s = 1,
                       .file = id,
                       .version = version,
                       .attempt = attempt,
                       .sequence = ++sequence},
                      {});
  }
  Holding put(std::uint8_t name, std::uint64_t version, std::size_t size = 100) {
    return catalog.take_chunk(file, {{std::byte{name}}, version, version, size}, Buffer(size),
                              false);
  }
  std::string held() {
    std::string names;
    while (catalog.collect_obsolete()) {
    }
    for (const Label& label : catalog.chunks_after(file->number, {}, 100))
      names += static_cast<char>(label.id[0]);
    return names;
  }

  test::TemporaryFolder folder;
  Catalog catalog{folder.path / "catalog", 1000, MachineId{7}};
  Owner owner{SecretKey::generate()};
  FileId id = owner.keys_for("name").file();
  std::uint64_t sequence = 0;
  std::optional<HeldFile> file;
};

TEST_F(HoldersCatalog, OnlyTheOwnerDeletesAndAnOlderHeadDoesNotUndoIt) {
  const Head first = head(1, 1);
  catalog.take_head(first, true, file);
  put('a', 1);
  const Head deletion = head(2, 2, true);
  EXPECT_EQ(catalog.take_head(Owner(SecretKey::generate()).sign(deletion.fields(), {}), true, file),
            Holding::invalid);
  EXPECT_EQ(held(), "a");
  catalog.take_head(deletion, false, file);
  catalog.take_head(head(1, 3), true, file);
  EXPECT_EQ(put('a', 1), Holding::obsolete);
  EXPECT_EQ(held(), "");
  EXPECT_FALSE(file->head.has_file());
}

TEST_F(HoldersCatalog, AVersionGoesOnlyWhenTheNextIsFinishedAndAnAbandonedOneSparesIt) {
  catalog.take_head(head(1, 2), true, file);
  for (const auto& [name, version] : {std::pair{'a', 1}, {'b', 1}, {'b', 2}, {'c', 2}})
    put(name, version);
  const HeldFile before_renewal = *file;
  catalog.take_head(head(1, 2), false, file);
  EXPECT_FALSE(catalog.collect_abandoned(before_renewal));
  EXPECT_EQ(held(), "abc");
  catalog.collect_abandoned(*file);
  EXPECT_EQ(held(), "ab");
  EXPECT_EQ(put('b', 3), Holding::held);
  catalog.take_head(head(3, 3), false, file);
  EXPECT_EQ(held(), "b");
}

TEST_F(HoldersCatalog, TheLargestMoveFirstAndNoneThatAnotherMachineCountsOn) {
  catalog.take_head(head(1, 1), true, file);
  for (const auto& [name, size] : {std::pair{'a', 200}, {'b', 500}, {'c', 300}})
    EXPECT_EQ(put(name, 1, size), Holding::stored);
  EXPECT_EQ(put('d', 1, 1), Holding::no_room);
  catalog.set_capacity(400);
  const std::vector<HeldChunk> moving = catalog.largest_chunks(10);
  ASSERT_EQ(moving.size(), 2U);
  EXPECT_EQ(put('c', 1, 300), Holding::held);
  for (const HeldChunk& chunk : moving) catalog.drop_moved(chunk.file, chunk.label.id);
  EXPECT_EQ(held(), "ac");
}

// The offers of a member who knows a chunk's id and its file's head, as any holder does.
TEST_F(HoldersCatalog, NoOfferChangesAChunkOrPutsAnotherInItsPlace) {
  const FileKeys keys = owner.keys_for("name");
  const SealedChunk chunk = keys.seal_chunk(to_bytes("content"));
  const Label label{chunk.id, 1, 1, chunk.body.size()};
  const Buffer forged(chunk.body.size());
  catalog.take_head(head(1, 1), true, file);
  EXPECT_EQ(catalog.take_chunk(file, label, forged, false), Holding::invalid);
  EXPECT_EQ(catalog.take_chunk(file, label, chunk.body, false), Holding::stored);
  EXPECT_EQ(catalog.take_chunk(file, label, forged, true), Holding::invalid);

  const Label of_format_1{{std::byte{'a'}}, 1, 1, 100};
  const Buffer body(100, std::byte{1});
  catalog.take_chunk(file, of_format_1, body, false);
  catalog.take_chunk(file, of_format_1, Buffer(100), true);
  for (const Digest& each : {label.id, of_format_1.id}) {
    for (const std::uint64_t version : {0, 2, 99}) {
      catalog.take_chunk(file, {each, version, version}, {}, true);
      catalog.collect_abandoned(*file);
      catalog.collect_obsolete();
    }
  }
  EXPECT_EQ(catalog.read(file->number, label.id), chunk.body);
  EXPECT_EQ(catalog.read(file->number, of_format_1.id), body);
}

TEST_F(HoldersCatalog, AForgeryThatAnEarlierReleaseTookIsReplacedByTheTrueBody) {
  const SealedChunk chunk = owner.keys_for("name").seal_chunk(to_bytes("content"));
  catalog.take_head(head(1, 1), true, file);
  Digest planted = chunk.id;
  planted.back() = {};
  catalog.take_chunk(file, {planted, 1, 1, 100}, Buffer(100), false);
  Sqlite(folder.path / "catalog").run("UPDATE chunks SET id = ?1", bytes_of(chunk.id));
  const auto replace = [&] {
    catalog.take_chunk(file, {chunk.id, 1, 1, chunk.body.size()}, chunk.body, true);
  };
  ASSERT_EQ(catalog.run(replace), std::nullopt);
  EXPECT_EQ(catalog.read(file->number, chunk.id), chunk.body);
  EXPECT_EQ(catalog.counters().used_bytes.get(), chunk.body.size());
}

TEST_F(HoldersCatalog, KeepsItsIdentityAndRefusesALaterFormat) {
  catalog.set_capacity(5);
  const auto reopen = [&](std::uint64_t configured) {
    return Catalog(folder.path / "catalog", configured, MachineId{8});
  };
  EXPECT_EQ(reopen(1000).machine(), MachineId{7});
  EXPECT_EQ(reopen(1000).counters().capacity_bytes.get(), 5U);
  EXPECT_EQ(reopen(2000).counters().capacity_bytes.get(), 2000U);
  Sqlite(folder.path / "catalog").script("PRAGMA user_version = 2");
  EXPECT_THROW(reopen(2000), InputError);
}

TEST_F(HoldersCatalog, WhicheverPageOfTheBodiesIsDamagedWhatCannotBeReadIsNotHeld) {
  constexpr std::uint8_t count = 6;
  constexpr std::size_t page = 16384;
  const Head first = head(1, 1);
  const auto label = [](std::uint8_t name) { return Label{{std::byte{name}}, 1, 1, chunk_size}; };
  const auto body = [](std::uint8_t name) {
    return Buffer(chunk_size, std::byte{0x80} | std::byte{name});
  };
  catalog.set_capacity(1 << 20);
  catalog.take_head(first, true, file);
  const auto path = folder.path / "catalog";
  const std::size_t start = std::filesystem::file_size(path);
  for (std::uint8_t name = 0; name < count; ++name)
    catalog.take_chunk(file, label(name), body(name), false);

  for (std::size_t at = start; at < std::filesystem::file_size(path); at += page) {
    const auto copy = folder.path / std::to_string(at);
    std::filesystem::copy(path, copy);
    std::fstream(copy).seekp(static_cast<std::streamoff>(at)) << std::string(4096, '\0');
    Catalog damaged(copy, 1000, MachineId{7});
    std::uint64_t whole = 0;
    for (std::uint8_t name = 0; name < count; ++name) {
      std::optional<Buffer> read;
      ASSERT_EQ(damaged.run([&] { read = damaged.read(file->number, label(name).id); }),
                std::nullopt);
      whole += read == body(name) ? 1 : 0;
    }
    EXPECT_LT(whole, count) << at;
    EXPECT_EQ(damaged.counters().chunks.get(), whole) << at;
    EXPECT_EQ(damaged.take_damaged().size(), count - whole) << at;
    const auto delete_all = [&] {
      damaged.take_head(head(2, 2, true), false, file);
      damaged.collect_obsolete();
    };
    EXPECT_EQ(damaged.run(delete_all), std::nullopt) << at;
    EXPECT_EQ(damaged.counters().chunks.get(), 0U) << at;
  }
}

}  // namespace
}  // namespace peerplane::backup
