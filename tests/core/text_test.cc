#include "core/io/text/text.h"

#include <unistd.h>

#include <array>

#include "core/io/lists.h"
#include "tests/core/content.h"

namespace tiervec::test {
namespace {

using namespace std::string_literals;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using Text = FileTest;
using Csv = FileTest;
using Labels = std::vector<std::string>;

TEST_F(Text, EveryEncodingAndLineEndGivesTheSameText) {
  for (const std::string& content :
       {"a\né\n"s, "\uFEFFa\r\né\r\n"s, "a\ré\r"s, "a\r\r\n\uFEFFé\r\r\n\x1a"s, "\xFF\xFE\x61\0\r\0\n\0\xE9\0\n\0"s,
        "\xFE\xFF\0a\0\n\0\xE9\0\n"s, "a\0\n\0\xE9\0\n\0"s, u32({0xFEFF, 'a', '\n', 0xE9, '\n'})}) {
    EXPECT_EQ(read_text(scratch_.write("a", content), 100), "a\né\n") << testing::PrintToString(content);
  }
}

TEST_F(Text, OtherBytesAndLargeFilesAreRefused) {
  const auto refusal_of = [&](const std::string& content) {
    return message_of([&] { read_text(scratch_.write("a", content), 10); });
  };
  EXPECT_THAT(refusal_of("a\ncaf\xE9\n"), HasSubstr("line 2: not valid UTF-8"));
  EXPECT_THAT(refusal_of("\xFF\xFE\x61"), HasSubstr("not valid UTF-16LE"));
  EXPECT_THAT(refusal_of("abc\0d"s), HasSubstr("not text"));
  EXPECT_THAT(refusal_of("12345678901"), HasSubstr("at most 10 B, found 11"));
}

TEST_F(Text, APipeIsReadToItsEnd) {
  std::array<int, 2> ends{};
  ASSERT_EQ(::pipe(ends.data()), 0);
  const Descriptor reader(ends[0]);
  ASSERT_EQ(::write(Descriptor(ends[1]).get(), "4\n5\n", 4), 4);
  EXPECT_THAT(read_ids("/dev/fd/" + std::to_string(ends[0])), ElementsAre(4, 5));
}

TEST_F(Text, IdsAreTheSameHoweverTheyWereSaved) {
  for (const char* content :
       {"7\n0\n9223372036854775807", "Export of 2024\n\nID\r\n 7 \r\n\r\n0\r\n9223372036854775807\n",
        "\"7\";\n0.0;\n# note\n9223372036854775807;\n", "name,id\na,7\nb,0\nc,9223372036854775807"}) {
    EXPECT_THAT(read_ids(scratch_.write("ids", std::string_view(content))), ElementsAre(7, 0, INT64_MAX)) << content;
  }
  EXPECT_THAT(read_ids(scratch_.write("ids", ""s)), IsEmpty());
}

TEST_F(Text, WhatIsNotAnIdIsRefusedWithItsLine) {
  for (const std::string bad :
       {"-1", "1.5", "1.000", "1,000", "1E+11", "12a", "doc12", "9223372036854775808", "9007199254740992.0", "1 2"}) {
    EXPECT_THAT(message_of([&] { read_ids(scratch_.write("ids", bad + "\n2\n")); }), HasSubstr("line 1")) << bad;
  }
  EXPECT_THAT(message_of([&] { read_ids(scratch_.write("ids", "1\n#N/A\n2\n"s)); }), HasSubstr("line 2"));
}

TEST_F(Text, ABlankLineOfLabelsIsAVectorWithNone) {
  const Path path = scratch_.write("labels", "red, new\n\n\"a,b\";c\n"s);
  EXPECT_EQ(texts_of(read_labels(path, 3)), (Labels{"red,new", "", "a,b,c"}));
  EXPECT_THAT(message_of([&] { read_labels(path, 4); }), HasSubstr("3 lines for 4 vectors"));
}

TEST_F(Text, ExtraLinesOfLabelsAreDroppedOnlyWhereOneReadingFits) {
  const auto read = [&](std::string_view content, std::size_t count) {
    return texts_of(read_labels(scratch_.write("labels", content), count));
  };
  EXPECT_EQ(read("Labels\na\n\nb\n\n", 2), (Labels{"a", "b"}));
  EXPECT_EQ(read("label\nb\n", 2), (Labels{"label", "b"}));
  EXPECT_EQ(read("a\n\n\n\n", 2), (Labels{"a", ""}));
  EXPECT_THAT(message_of([&] { read("a\n\nb\n\n", 3); }), HasSubstr("4 lines for 3 vectors"));
  EXPECT_THAT(message_of([&] { read("a\nb\nc\n", 2); }), HasSubstr("3 lines for 2 vectors"));
}

const Rows kValues = {{0.5, -1.25}, {3.5, 1e3}};

TEST_F(Csv, EveryDialectGivesTheSameVectors) {
  for (const char* content :
       {"0.5,-1.25\n3.5,1e3", "0.5\t-1.25\n3.5\t1000\n", "  0.5   -1.25\n+3.5 1000.0\n",
        "x;y\n0,5;\u22121,25\n3,5;1000\n",
        "\uFEFFMy 2 vectors\r\n\r\nx,y\r\n0.5, -1.25,\r\n,,\r\n\"3.5\",\"1000\",\r\n", "sep=;\n0.5;-1.25\n3.5;1000",
        "0,1\n0.5,-1.25\n3.5,1000.0\n", "[0.5, -1.25]\n[3.5, 1000]\n", "# x y\n0.5 -1.25\n3.5 1000\n"}) {
    const VectorFile file = open("A.CSV", content);
    EXPECT_EQ(rows_of(file), kValues) << content;
    EXPECT_THAT(file.ids(), IsEmpty()) << content;
  }
}

TEST_F(Csv, AnIdColumnIsFoundAndKeepsEveryDigit) {
  for (const char* content :
       {"id,x,y\n9007199254740993,0.5,-1.25\n4,3.5,1000", "x,y,Doc_ID\n0.5,-1.25,9007199254740993\n3.5,1000,4",
        ",0,1\n9007199254740993,0.5,-1.25\n4,3.5,1000", ",id,x,y\n0,9007199254740993,0.5,-1.25\n1,4,3.5,1000",
        "9007199254740993,0.5,-1.25\n4,3.5,1000",
        "id,text,embedding\n9007199254740993,\"a, b\",\"[0.5,-1.25]\"\n4,c,\"[3.5,1000]\""}) {
    const VectorFile file = open("a.csv", content);
    EXPECT_EQ(rows_of(file), kValues) << content;
    EXPECT_THAT(file.ids(), ElementsAre(9007199254740993, 4)) << content;
  }
  EXPECT_EQ(rows_of(open("b.csv", "1,2,3\n4,5,6\n")), (Rows{{1, 2, 3}, {4, 5, 6}}));
}

TEST_F(Csv, WhatIsDamagedOrAmbiguousIsRefusedWithItsCause) {
  for (const auto& [content, cause] : std::vector<std::pair<const char*, const char*>>{
           {"1,2\n\n3\n", "line 3: expected 2 values, as on line 1, found 1"},
           {"1,oops\n3,4\n", "line 1: column 2 holds 'oops'"},
           {"#DIV/0!,2\n3,4\n", "line 1: column 1 holds '#DIV/0!'"},
           {"NA,NA\n3,4\n", "line 1: column 1 holds 'NA'"},
           {"x,y\n1,2\n,4\n", "line 3: column 1 holds ''"},
           {"id,x,y\n1,2,\n3,4,\n", "line 2: expected 3 cells, as in the header, found 2"},
           {"id,x\n1.5,2\n", "line 2: the id '1.5'"},
           {"id,x\nabc,2\n1,2\n", "line 2: the id 'abc'"},
           {"doc_id,user_id,x\n1,2,3\n", "could each hold the ids"},
           {"1,234;5\n", "decimals or thousands"},
           {"1,5;2.5\n", "decimals or thousands"},
           {"0,1,2\n5,6,7\n", "may be a vector or the columns' names"},
           {"x,y\n", "no vectors"},
           {"", "no vectors"}}) {
    EXPECT_THAT(refusal("a.csv", content), HasSubstr(cause));
  }
}

}  // namespace
}  // namespace tiervec::test
