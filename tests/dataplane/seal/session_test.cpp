#include "dataplane/seal/session.hpp"

#include <gtest/gtest.h>

#include <set>

#include "tests/support/seed.hpp"
#include "tests/support/test_network.hpp"

namespace peerplane::test {
namespace {

// Test case 2 of McGrew and Viega's GCM specification.
TEST(Cipher, BothLibrariesGiveTheKnownAnswerAndAgree) {
  const auto fastest = Cipher::make({});
  const auto openssl = Cipher::make({}, Cipher::Library::openssl);
  for (Cipher* cipher : {fastest.get(), openssl.get()}) {
    std::array<std::byte, 16> text{};
    const Cipher::Tag tag = cipher->seal({}, {}, text);
    EXPECT_EQ(load<std::uint32_t>(text.data()), 0xceda8803);
    EXPECT_EQ(load<std::uint32_t>(tag.data()), 0xd4476eab);
  }
  Random random(seed());
  for (std::size_t size = 1; size <= max_payload_size; ++size) {
    const std::string plain = random_bytes(random, size);
    const std::string header = random_bytes(random, 16);
    const auto nonce = load<Cipher::Nonce>(to_bytes(random_bytes(random, 12)).data());
    Buffer text;
    append(text, to_bytes(plain));
    ASSERT_TRUE(
        openssl->open(nonce, to_bytes(header), text, fastest->seal(nonce, to_bytes(header), text)));
    ASSERT_TRUE(
        fastest->open(nonce, to_bytes(header), text, openssl->seal(nonce, to_bytes(header), text)));
    ASSERT_EQ(to_text(text), plain);
  }
}

TEST(ReplayWindow, AdmitsWhatItsTwinAdmits) {
  Random random(seed());
  ReplayWindow window;
  std::set<std::uint64_t> seen{0};
  for (int i = 0; i < 100'000; ++i) {
    const std::uint64_t highest = *seen.rbegin();
    const std::uint64_t counter = random.chance(0.2)
                                      ? highest + random.below(random.chance(0.01) ? 5000 : 50)
                                      : highest - std::min(highest, random.below(2500));
    if (counter == 0) continue;
    const bool is_fresh = counter + ReplayWindow::reach >= highest && seen.insert(counter).second;
    ASSERT_EQ(window.admit(counter), is_fresh) << counter;
  }
}

class SealedPair : public testing::Test {
 protected:
  static KeyRing end(std::uint8_t sending, std::uint8_t receiving) {
    return {std::make_shared<Session>(Session::Ends{.ours = {0, 1}, .theirs = {0, 1}},
                                      TrafficKey{{std::byte{sending}}},
                                      TrafficKey{{std::byte{receiving}}}, 3)};
  }
  Buffer sealed(unsigned lane) const {
    Buffer payload(sizeof(LinkHeader) + 20 + seal_tag_size);
    store(payload.data(), LinkHeader{});
    EXPECT_TRUE(near[0]->seal(lane, payload));
    return payload;
  }
  static std::optional<Drop> open(const KeyRing& keys, Buffer payload, LinkId link = 0) {
    MutableBytes bytes = payload;
    const Session* session = nullptr;
    return open_sealed(keys, link, 0, bytes, session);
  }

  KeyRing near = end(1, 2);
  KeyRing far = end(2, 1);
};

TEST_F(SealedPair, AnyFlippedBitAReplayAReflectionAndAnotherLinkAreRefused) {
  const Buffer frame = sealed(0);
  for (std::size_t bit = 0; bit < 8 * frame.size(); ++bit) {
    Buffer damaged = frame;
    damaged[bit / 8] ^= std::byte{1} << bit % 8;
    EXPECT_TRUE(open(far, damaged)) << bit;
  }
  EXPECT_EQ(open(near, frame), Drop::bad_seal);
  EXPECT_EQ(open(far, frame, 1), Drop::unknown_session);
  EXPECT_EQ(open(far, frame), std::nullopt);
  EXPECT_EQ(open(far, frame), Drop::replayed);
}

TEST_F(SealedPair, LanesShareNoNonceAndABusyOneDoesNotAgeAQuietOne) {
  const Buffer early = sealed(1);
  std::set<std::uint64_t> counters{load<LinkHeader>(early.data()).seal_counter};
  for (unsigned i = 0; i < 10'000; ++i) {
    const Buffer frame = sealed(i % 2 * 2);
    ASSERT_TRUE(counters.insert(load<LinkHeader>(frame.data()).seal_counter).second);
    ASSERT_EQ(open(far, frame), std::nullopt);
  }
  EXPECT_EQ(open(far, early), std::nullopt);
}

}  // namespace
}  // namespace peerplane::test
