#include "store/log/log_format.hpp"

#include <gmock/gmock.h>

#include "store/log/log_time.hpp"

namespace peerplane {
namespace {

constexpr std::uint64_t salt = 0x1122334455667788;
constexpr Instant start(1h);

Buffer encoded(const LogEntry& entry) {
  Buffer bytes(LogEntry::max_overhead + entry.key.size() + entry.value.size());
  bytes.resize(entry.write_to(bytes.data(), start) - bytes.data());
  return bytes;
}

std::string in_hex(Bytes bytes) {
  std::string text;
  for (const std::byte each : bytes) {
    for (const int shift : {4, 0}) text += "0123456789abcdef"[static_cast<int>(each) >> shift & 15];
  }
  return text;
}

// Three frames of 42 bytes. Each was written once the ones up to `synced` were on disk.
Buffer three_frames(std::uint32_t synced) {
  Buffer bytes;
  for (std::uint32_t frame = 0; frame < 3; ++frame)
    append_frame(bytes, 0, salt, {.synced = 42 * std::min(frame, synced)}, to_bytes("0123456789"));
  return bytes;
}

// Released files must open for ever.
TEST(LogFormat, IsStillFormatOne) {
  const Buffer entry = encoded({to_bytes("k"),
                                to_bytes("value"),
                                {0x0102, 3},
                                start + 200ms,
                                start + 203ms,
                                ExpiryTag::from_bits(5)});
  EXPECT_EQ(in_hex(entry), "026b020100000000000003000000c80103050576616c7565");
  Buffer frame;
  append_frame(frame, 0, salt, {.time = 7, .synced = 8, .worker = 1, .workers = 2}, entry);
  EXPECT_EQ(in_hex(Bytes(frame).first(sizeof(FrameHeader))),
            "eff3677d15828701443322111800000007000000000000000800000000010200");
  EXPECT_EQ((SegmentName{42, 7, salt}.text()), "000000000042-7-1122334455667788.log1");
}

TEST(LogFormat, AnEntryNeverLivesLongerAndItsTombstoneNeverShorter) {
  const Buffer bytes = encoded({.expiry = start + 1900us, .kept_until = start + 5100us});
  Bytes rest = bytes;
  const LogEntry entry = LogEntry::take_from(rest, start).value();
  EXPECT_EQ(entry.expiry, start + 1ms);
  EXPECT_EQ(entry.kept_until, start + 6ms);
  for (std::size_t size = 0; size < bytes.size(); ++size) {
    rest = Bytes(bytes).first(size);
    EXPECT_FALSE(LogEntry::take_from(rest, start));
  }
}

TEST(LogFormat, OtherFilesAreNotTakenForSegments) {
  for (const char* name : {"", "notes.txt", "42-7-1122334455667788.log1",
                           "000000000042-7-1122334455667788.log1.bak"}) {
    EXPECT_FALSE(SegmentName::parse(name)) << name;
  }
  EXPECT_EQ(SegmentName::parse("000000000042-7-1122334455667788.log2").value().format, 2U);
}

TEST(LogFormat, AWrongByteThatHadBeenSyncedCostsItsFrameAndAnyOtherBeginsATornTail) {
  for (std::size_t place = 42; place < 84; ++place) {
    for (const std::uint32_t synced : {1, 2}) {
      Buffer bytes = three_frames(synced);
      bytes[place] ^= std::byte{4};
      const SegmentContents contents = SegmentContents::parse(bytes, salt);
      EXPECT_EQ(contents.frames.size(), synced);
      EXPECT_EQ(contents.is_damaged, synced == 2);
    }
  }
}

TEST(LogFormat, AFrameThatLiesInsideAValueIsNotFoundAfterDamage) {
  Buffer bytes;
  append_frame(bytes, 0, salt, {}, three_frames(0));
  bytes[0] ^= std::byte{1};
  EXPECT_THAT(SegmentContents::parse(bytes, salt).frames, testing::IsEmpty());
}

class Downtime : public testing::Test {
 protected:
  // How long ago the last run ended, as a run that starts with these clocks sees it.
  std::optional<Duration> judged_by(const Clocks& clocks) {
    LogTime earlier(0, start);
    earlier.update_anchor({start, 1, 2, 5000, wall});
    time.emplace(earlier.at(start), earlier.anchor(), clocks.now);
    time->try_to_learn(clocks);
    if (!time->is_known()) return std::nullopt;
    return clocks.now - time->instant_of(earlier.at(start));
  }

  const UnixTime wall{500'000h};
  std::optional<LogTime> time;
};

TEST_F(Downtime, ComesFromTheMachinesClockOrElseTheNetworksOrElseTheWall) {
  const std::uint64_t minute_later = 5000 + Duration(1min).count();
  EXPECT_EQ(judged_by({start + 5s, 1, 2, minute_later, wall + 1h}), 5s);
  EXPECT_EQ(judged_by({Instant(3s), 9, 2, minute_later, wall + 1h}), 1min);
  EXPECT_EQ(judged_by({Instant(3s), 9, 9, minute_later, wall + 1h}), 1h);
  EXPECT_EQ(judged_by({Instant(3s), 9, 9, minute_later}), std::nullopt);
}

TEST_F(Downtime, AWallClockThatPutsTheBootBeforeTheLastRunsEndWasRestoredFromAFile) {
  EXPECT_EQ(judged_by({Instant(30s), 9, 9, 0, wall + 40s, 30s}), 40s);
  EXPECT_EQ(judged_by({Instant(30s), 9, 9, 0, wall + 20s}), 20s);
  EXPECT_EQ(judged_by({Instant(30s), 9, 9, 0, wall + 20s, 30s}), std::nullopt);
  time->try_to_learn({Instant(1h + 30s), 9, 9, 0, wall + 1h + 20s, 1h + 30s});
  EXPECT_FALSE(time->is_known());
  time->try_to_learn({Instant(2h), 9, 9, 0, wall + 5h});
  EXPECT_TRUE(time->is_known());
}

TEST_F(Downtime, AWallClockThatALaterRunDidNotBelieveHasToBeConfirmed) {
  judged_by({Instant(3s), 9, 9});
  time->doubt_wall();
  time->try_to_learn({Instant(30s), 9, 9, 0, wall + 1h, 30s});
  EXPECT_FALSE(time->is_known());
  time->try_to_learn({Instant(40s), 9, 9, 0, wall + 1h + 10s});
  EXPECT_TRUE(time->is_known());
}

TEST_F(Downtime, AWallClockThatWentBackIsNotBelievedUntilItIsSet) {
  EXPECT_EQ(judged_by({Instant(3s), 9, 9, 0, wall - 10s}), std::nullopt);
  for (Duration later = 250ms; later < 1min; later += 250ms) {
    time->try_to_learn({Instant(3s + later), 9, 9, 0, wall - 10s + later});
    ASSERT_FALSE(time->is_known());
  }
  time->try_to_learn({Instant(70s), 9, 9, 0, wall + 1h});
  EXPECT_TRUE(time->is_known());
}

}  // namespace
}  // namespace peerplane
