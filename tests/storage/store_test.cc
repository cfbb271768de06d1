#include <set>

#include "storage/index_writer.h"
#include "storage/segment_files.h"
#include "tests/support/scratch.h"

namespace tiervec {
namespace {

using test::message_of;
using testing::AllOf;
using testing::HasSubstr;

Manifest write_section(IndexWriter& writer, std::string_view text) {
  SegmentWriter segment = writer.segment(0);
  segment.add("text", Home::kDram, bytes_of(text));
  return {.dimension = 1, .segments = {segment.entry()}, .log = writer.new_log()};
}

void publish(const Path& directory, std::string_view text) {
  IndexWriter writer(directory);
  writer.publish(write_section(writer, text));
}

std::string published_text(const Path& directory) {
  const Manifest manifest = read_manifest(directory);
  const Resident text = SegmentFiles(directory, manifest, 0).load("text");
  return {text.as<char>().begin(), text.as<char>().end()};
}

std::set<std::string> names_in(const Path& directory) {
  std::set<std::string> names;
  for (const auto& entry : std::filesystem::directory_iterator(directory)) names.insert(entry.path().filename());
  return names;
}

TEST(IndexWriter, TheOldIndexStandsUntilTheNewIsPublishedAndThenGoes) {
  const test::Scratch scratch;
  publish(scratch.path(), "old");
  {
    IndexWriter writer(scratch.path());
    const Manifest manifest = write_section(writer, "new");
    EXPECT_EQ(published_text(scratch.path()), "old");
    writer.publish(manifest);
  }
  EXPECT_EQ(published_text(scratch.path()), "new");
  EXPECT_EQ(names_in(scratch.path()), (std::set<std::string>{"manifest.json", "text-0.2.section", "updates.2.log"}));
}

TEST(SectionWriter, ItemsThatThreadsFillGiveTheSameFilesAsItemsAppendedInTurn) {
  constexpr std::size_t kItems = 9000;
  constexpr std::size_t kMostBytes = 1500;
  const auto item = [](std::size_t number) {
    return std::vector(number * 7919 % (kMostBytes + 1), static_cast<std::byte>(number));
  };
  const test::Scratch scratch;
  IndexWriter writer(scratch.path());
  const auto files_of = [&](std::size_t number, const std::function<void(SectionWriter&)>& append_items) {
    SegmentWriter segment = writer.segment(number);
    SectionWriter section = segment.begin("items", Home::kTier);
    section.append(item(1));
    append_items(section);
    section.append(item(2));
    segment.add(section);
    std::vector<std::tuple<std::uint64_t, std::uint64_t, std::vector<std::byte>>> files;
    for (const SectionEntry& entry : segment.entry().sections) {
      const File file = File::open(scratch / entry.file);
      file.read_at(0, std::get<2>(files.emplace_back(entry.bytes, entry.checksum, file.size())));
    }
    return files;
  };
  const auto in_turn = files_of(0, [&](SectionWriter& section) {
    for (std::size_t number = 0; number < kItems; ++number) section.append(item(number));
  });
  for (const std::size_t threads : {1, 2, 16}) {
    const auto by_threads = files_of(threads, [&](SectionWriter& section) {
      section.append_each(kItems, kMostBytes, ThreadPool(threads), [&](std::size_t number, std::byte* room) {
        return std::ranges::copy(item(number), room).out - room;
      });
    });
    EXPECT_TRUE(by_threads == in_turn) << threads;
  }
}

TEST(IndexWriter, AWriterThatGivesUpLeavesNothing) {
  const test::Scratch scratch;
  {
    IndexWriter writer(scratch / "index");
    write_section(writer, "half");
  }
  EXPECT_TRUE(names_in(scratch.path()).empty());
}

TEST(IndexWriter, ADirectoryWithOtherFilesIsRefusedAndUntouched) {
  for (const char* name : {"notes.txt", "manifest.json"}) {
    const test::Scratch scratch;
    scratch.write(name, "{}");
    EXPECT_THAT(message_of([&] { publish(scratch.path(), "new"); }), HasSubstr(name));
    EXPECT_EQ(names_in(scratch.path()), std::set<std::string>{name});
  }
}

TEST(IndexWriter, ASecondWriterIsToldWhoTheFirstIs) {
  const test::Scratch scratch;
  const IndexWriter first(scratch.path());
  EXPECT_THAT(message_of<Error>([&] { publish(scratch.path(), "new"); }),
              HasSubstr("process " + std::to_string(::getpid())));
}

TEST(Manifest, NoFlippedBitChangesItsMeaningUnnoticed) {
  const test::Scratch scratch;
  publish(scratch.path(), "text");
  const std::string text = format_manifest(read_manifest(scratch.path()));
  for (std::size_t i = 0; i < text.size(); ++i) {
    std::string flipped = text;
    flipped[i] = static_cast<char>(flipped[i] ^ 1);
    EXPECT_THROW(parse_manifest(flipped, "m"), Error) << i;
  }
}

TEST(Manifest, ANewerVersionIsRefusedAsSuch) {
  EXPECT_THAT(message_of([] { parse_manifest(R"({"format_version": 99})", "m"); }),
              AllOf(HasSubstr("version 99"), HasSubstr("upgrade")));
}

TEST(Manifest, HugeDeepOrEscapingManifestsAreRefused) {
  const test::Scratch scratch;
  scratch.write("manifest.json", std::string((8 << 20) + 1, ' '));
  EXPECT_THAT(message_of([&] { read_manifest(scratch.path()); }), HasSubstr("at most 8388608"));
  EXPECT_THAT(message_of<Error>([] { parse_manifest(std::string(100'000, '['), "m"); }), HasSubstr("nested"));
  const Manifest escaping{.dimension = 1, .segments = {{.sections = {{"text", "../other.section"}}}}};
  EXPECT_THAT(message_of<Error>([&] { parse_manifest(format_manifest(escaping), "m"); }), HasSubstr("no section file"));
}

TEST(Manifest, WhateverIsWrittenOpens) {
  const test::Scratch scratch;
  const SectionEntry section{"centroid_graph_sums", "centroid_graph_sums-511.1000000.section", Home::kTier, 1ULL << 40};
  Manifest manifest{
      .dimension = 1, .segments = std::vector(512, SegmentEntry{.sections = std::vector(24, section)}), .log = "a.log"};
  scratch.write("manifest.json", format_manifest(manifest));
  EXPECT_EQ(read_manifest(scratch.path()), manifest);
  manifest.segments.resize(4096, manifest.segments[0]);
  EXPECT_THAT(message_of([&] { format_manifest(manifest); }), HasSubstr("use fewer shards"));
}

}  // namespace
}  // namespace tiervec
