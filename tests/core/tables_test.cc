// Tables with more than vectors in them: which columns are taken, and what their cells mean.
#include "core/io/lists.h"
#include "tests/core/content.h"

namespace tiervec::test {
namespace {

using namespace std::string_literals;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using Texts = std::vector<std::string>;

class Tables : public FileTest {
 protected:
  VectorFile read(std::string_view content, const ColumnChoice& choice = {}, const char* name = "a.csv") {
    return VectorFile::open(scratch_.write(name, content), Role::kBase, {}, choice);
  }
  std::string refused(std::string_view content, const ColumnChoice& choice = {}, const char* name = "a.csv") {
    return message_of([&] { read(content, choice, name); });
  }

  const Rows three_ = {{0.5, -1.25, 2}, {3.5, 4, 0.25}};
};

TEST_F(Tables, WhatLiesBesideTheVectorsIsNoCoordinate) {
  for (const char* content :
       {"docid,d_0,d_1,d_2\n7,0.5,-1.25,2\n9,3.5,4,0.25\n", ",e0,e1,e2,label\n7,0.5,-1.25,2,0\n9,3.5,4,0.25,1\n",
        "# id,a,b,c\n7.000e+00,5e-1,-1.25e0,2e0\n9.000e+00,3.5e0,4e0,2.5e-1\n",
        "id,v,year\n7,\"0.5,-1.25,2.0\",2020\n9,\"3.5,4.0,0.25\",2021\n",
        "7,\"[0.5, -1.25, 2]\",2020\n9,\"[3.5, 4, 0.25]\",2021\n",
        ",0,1,2,text\n7,0.5,-1.25,2,hello\n9,3.5,4,0.25,world\n",
        "id,doc_id,v\n7,1,\"[np.float32(0.5), np.float32(-1.25), 2]\"\n9,1,\"array([3.5, 4., 0.25])\"\n",
        "chunk_id,doc_id,text,v\n7,1,a;b [c,\"{0.5,-1.25,2.0}\"\n9,1,5\" nail,\"[3.5 4.\n 0.25]\"\n",
        "{\"id\":7,\"v\":[0.5,-1.25,2],\"year\":1}\n\n{\"v\":[3.5,4,0.25],\"id\":9}\n"}) {
    const VectorFile file = read(content);
    EXPECT_EQ(rows_of(file), three_) << content;
    EXPECT_THAT(file.ids(), ElementsAre(7, 9)) << content;
  }
  EXPECT_EQ(read("title,x,y\nAlien,0.5,1.5\n1984,2.5,3.5\nHeat,4.5,5.5\n").view().dimension, 2U);
  EXPECT_THAT(read("doc_id,v\n1,\"[1,2]\"\n1,\"[3,4]\"\n").ids(), IsEmpty());
}

TEST_F(Tables, WhereTwoReadingsArePossibleAFlagChooses) {
  const char* lists = "a,b\n\"[1,2]\",\"[0.5,-1.25,2]\"\n\"[3,4]\",\"[3.5,4,0.25]\"\n";
  EXPECT_THAT(refused(lists), HasSubstr("'a', 'b' each hold lists of numbers; name one with --vector-column"));
  EXPECT_EQ(rows_of(read(lists, {"b"})), three_);
  const char* scored = "v1,v2,v3,score\n0.5,-1.25,2,0.9\n3.5,4,0.25,0.1\n";
  EXPECT_THAT(refused(scored), HasSubstr("'score' may or may not be part"));
  for (const ColumnChoice& choice : {ColumnChoice{"v*"}, ColumnChoice{"v1,v2,v3"}, ColumnChoice{.dimension = 3}})
    EXPECT_EQ(rows_of(read(scored, choice)), three_);
  EXPECT_THAT(refused("lat,lon,people\n0.5,1.5,10\n2.5,3.5,20\n4.5,5.5,20\n"), HasSubstr("'people' may or may not"));
  EXPECT_THAT(refused("a_id,b_id,x\n1,2,0.5\n3,4,1.5\n"), HasSubstr("name one with --id-column"));
  EXPECT_THAT(refused("id,x\na,0.5\nb,1.5\nTotal,2\n"), HasSubstr("line 4: this is the total"));
  EXPECT_EQ(rows_of(read(scored, {"V1,V2,V3"})), three_);
  EXPECT_THAT(refused(scored, {"v*", "scor"}), HasSubstr("did you mean 'score'"));
  EXPECT_THAT(refused("text,v\na, b,\"[1,2]\"\nc,\"[3,4]\"\n"), HasSubstr("line 2"));
  EXPECT_THAT(refused("text,v\na,\"[1,2]\"\n# b,\"[3,4]\"\n"), HasSubstr("line 3: this may be a comment or a row"));
}

TEST_F(Tables, RowNumbersAreNoIdsInAnInsert) {
  const auto is_taken = [](VectorId id) { return id < 5; };
  EXPECT_THAT(read(",0,1\n0,0.5,1.5\n1,2.5,3.5\n").ids_to_insert(is_taken), IsEmpty());
  EXPECT_THAT(read(",0,1\n7,0.5,1.5\n9,2.5,3.5\n").ids_to_insert(is_taken), ElementsAre(7, 9));
  EXPECT_THAT(message_of([&] { read(",0,1\n1,0.5,1.5\n3,2.5,3.5\n").ids_to_insert(is_taken); }),
              HasSubstr("has the id 1 already"));
  EXPECT_THAT(read("id,x,y\n0,0.5,1.5\n1,2.5,3.5\n").ids_to_insert(is_taken), ElementsAre(0, 1));
}

TEST_F(Tables, AttributesHaveTheTypeThatTheirCellsShow) {
  const std::vector<Column> expected = {{"n", {std::int64_t{-3}, Value()}},
                                        {"x", {1.0, 2.5}},
                                        {"b", {true, false}},
                                        {"zip", {"01234"s, "99999"s}},
                                        {"s", {" say \"a\", b"s, "NA"s}},
                                        {"l", {Texts{"it's", "é\n"}, Texts{}}}};
  const ColumnChoice choice{.attributes = {"n", "x", "b", "zip", "s", "l"}};
  for (const char* content : {"uuid,n,x,b,zip,s,l,v\na-1,-3,1,True,01234,\" say \"\"a\"\", b\",\"[\"\"it's\"\", "
                              "'\\xe9\\n']\",[1]\n2,NA,2.5,false,99999,NA,[],[2]\nc,,,,,,,[3]\n",
                              "{\"uuid\":\"a-1\",\"n\":-3,\"x\":1.0,\"b\":true,\"zip\":\"01234\",\"s\":\" say "
                              "\\\"a\\\", b\",\"l\":[\"it's\",\"é\\n\"],\"v\":[1]}\n"
                              "{\"uuid\":\"2\",\"x\":2.5,\"b\":false,\"zip\":\"99999\",\"s\":\"NA\",\"l\":[],\"v\":[2]}"
                              "\n{\"uuid\":\"c\",\"n\":null,\"v\":[3]}"}) {
    const VectorFile file = read(content, choice);
    EXPECT_THAT(texts_of(file.data().string_ids), ElementsAre("a-1", "2", "c"));
    for (std::size_t i = 0; i < expected.size(); ++i) {
      Column whole = expected[i];
      whole.values.emplace_back();
      EXPECT_TRUE(columns_of(file.data().attributes)[i] == whole) << whole.name << " in " << content;
    }
  }
  const char* mixed = "p,v\n1,[1]\n2,[2]\n3 EUR,[3]\n";
  EXPECT_THAT(refused(mixed, {.attributes = {"p"}}),
              HasSubstr("line 4: the attribute 'p' has the type integer, but holds '3 EUR'"));
  EXPECT_TRUE(read(mixed, {.attributes = {"p:string"}}).data().attributes[0].values->at(0) == Value("1"s));
  EXPECT_TRUE(read(mixed, {.types = {{"p", "string"}}}).data().attributes[0].values->at(0) == Value("1"s));
}

TEST_F(Tables, ABadLineOfJsonIsRefusedWithItsNumber) {
  for (const auto& [line, cause] :
       std::vector<std::pair<std::string, const char*>>{{R"({"id":2,"v":null})", "null or missing"},
                                                        {R"({"id":2,"v":[1]})", "expected 2 values"},
                                                        {R"({"id":2,"v":[1,null]})", "not a number"},
                                                        {R"({"id":2,"v":[1,NaN]})", "not JSON"},
                                                        {R"({"v":[1,2]})", "the id is missing"},
                                                        {R"({"id":"2","v":[1,2]})", "no whole number"},
                                                        {R"({"id":2,"id":3,"v":[1,2]})", "comes twice"},
                                                        {std::string(100'000, '['), "nested too deeply"}}) {
    EXPECT_THAT(refused("{\"id\":1,\"v\":[1,2]}\n" + line, {}, "a.jsonl"),
                testing::AllOf(HasSubstr("line 2"), HasSubstr(cause)));
  }
}

TEST_F(Tables, AWordOfGloveOrWord2vecMayBeAnyText) {
  const std::string lines = "the 1 2\n\" 3 4\n, 5 6\nof 7 8\n# 9 10\n2008 11 12\n[ 13 14\n";
  for (const std::string& content : {lines, "7 2\n" + lines}) {
    const VectorFile file = read(content, {}, "a.txt");
    EXPECT_THAT(texts_of(file.data().string_ids), ElementsAre("the", "\"", ",", "of", "#", "2008", "["));
    EXPECT_EQ(rows_of(file)[4], (std::vector<float>{9, 10}));
  }
  EXPECT_THAT(refused("8 2\n" + lines, {}, "a.vec"), HasSubstr("expected 8 words, found 7"));
}

TEST_F(Tables, ShardsAreJoinedInTheOrderOfTheirNumbers) {
  std::filesystem::create_directory(scratch_ / "parts");
  scratch_.write("parts/10.csv", "id,x,y,z\n5,3.5,4,0.25\n"s);
  scratch_.write("parts/9.csv", "id,x,y,z\nb,0.5,-1.25,2\n"s);
  scratch_.write("parts/_SUCCESS", ""s);
  for (const char* path : {"parts", "parts/*.csv"}) {
    const VectorFile file = VectorFile::open(scratch_ / path, Role::kBase);
    EXPECT_EQ(rows_of(file), three_);
    EXPECT_THAT(texts_of(file.data().string_ids), ElementsAre("b", "5"));
  }
  EXPECT_THAT(message_of([&] { VectorFile::open(scratch_ / "parts/*.npy", Role::kBase); }),
              HasSubstr("no file matches"));
  scratch_.write("parts/11.csv", "id,x\nc,1\n"s);
  EXPECT_THAT(message_of([&] { VectorFile::open(scratch_ / "parts", Role::kBase); }),
              HasSubstr("the second has no 'y'"));
}

TEST_F(Tables, ShardsAreMatchedByTheNamesOfTheirColumns) {
  const auto joined = [&](const std::string& extension, std::string_view first, std::string_view second) {
    scratch_.write("1" + extension, first);
    scratch_.write("2" + extension, second);
    return VectorFile::open(scratch_ / ("*" + extension), Role::kBase, {}, {.types = {{"late", "integer"}}});
  };
  for (const VectorFile& file :
       {joined(".csv", "id,x0,x1,x2\n7,0.5,-1.25,2\n", "X2,late,x1,x0,id\n0.25,5,4,3.5,9\n"),
        joined(".jsonl", R"({"id":7,"a":0.5,"b":-1.25,"c":2})", R"({"c":0.25,"b":4,"late":5,"a":3.5,"id":9})")}) {
    EXPECT_EQ(rows_of(file), three_);
    EXPECT_THAT(file.ids(), ElementsAre(7, 9));
    EXPECT_TRUE(columns_of(file.data().attributes) == (std::vector<Column>{{"late", {Value(), std::int64_t{5}}}}));
  }
  EXPECT_EQ(rows_of(joined(".csv", "id,x,y,z\n7,0.5,-1.25,2\n", "9,3.5,4,0.25\n")), three_);
  EXPECT_THAT(message_of([&] { joined(".csv", "x0,x1\n1,2\n", "x0,x1,x2\n1,2,3\n"); }), HasSubstr("the column 'x2'"));
  EXPECT_THAT(message_of([&] { joined(".csv", "x,y\n1,2\n", "id,x,y\n1,2,3\n"); }), HasSubstr("a column of ids"));
}

TEST_F(Tables, DigitsThatStartWithAZeroAreStringIds) {
  const char* content = "id,v\n12,[1]\n007,[2]\n";
  EXPECT_THAT(texts_of(read(content).data().string_ids), ElementsAre("12", "007"));
  EXPECT_THAT(read(content, {.id_kind = IdKind::kIntegers}).ids(), ElementsAre(12, 7));
  EXPECT_THAT(texts_of(read_any_ids(scratch_.write("ids", "12\n007\n"s)).strings), ElementsAre("12", "007"));
}

TEST_F(Tables, AnUpdateTakesTheIndexsIdColumnAndRefusesAGuessThatRepeats) {
  const char* content = "sku,doc_id,v\n4,1,[1]\n5,1,[2]\n";
  EXPECT_THAT(refused(content, {.is_update = true}), HasSubstr("line 3: the column 'doc_id' seems to hold the ids"));
  EXPECT_THAT(read(content, {.is_update = true, .known_id = "SKU"}).ids(), ElementsAre(4, 5));
  EXPECT_THAT(read(content, {.attributes = {"doc_id"}, .is_update = true}).ids(), IsEmpty());
  EXPECT_THAT(read_any_ids(scratch_ / "a.csv", {.known_id = "sku"}).integers, ElementsAre(4, 5));
}

TEST_F(Tables, AnotherColumnThanTheIndexsNeverReplacesVectorsByAGuess) {
  const auto is_taken = [](VectorId id) { return id < 5; };
  const std::string after_repeats = read("doc_id,v\n1,[1]\n1,[2]\n").data().id_column;
  for (const char* content : {"doc_id,v\n1,[1]\n", "doc_id,v\n1,[1]\n1,[2]\n"})
    EXPECT_THAT(read(content, {.is_update = true, .known_id = after_repeats}).ids(), IsEmpty());
  const ColumnChoice choice{.is_update = true, .known_id = "chunk_id"};
  EXPECT_THAT(read("doc_id,v\n7,[1]\n", choice).ids_to_insert(is_taken), ElementsAre(7));
  EXPECT_THAT(message_of([&] { read("doc_id,v\n0,[1]\n", choice).ids_to_insert(is_taken); }), HasSubstr("'chunk_id'"));
}

TEST_F(Tables, NumberedColumnsAreTakenInTheOrderOfTheirNumbers) {
  EXPECT_EQ(rows_of(read("x2,x0,x1\n2,0.5,-1.25\n0.25,3.5,4\n")), three_);
}

TEST_F(Tables, NoIntegerPassesThroughAFloat) {
  for (const auto& [name, content] :
       {std::pair("a.csv", "n,v\n0.5,[1]\n9007199254740993,[2]\n"),
        std::pair("a.jsonl", "{\"n\":0.5,\"v\":[1]}\n{\"n\":9007199254740993,\"v\":[2]}")})
    EXPECT_THAT(refused(content, {.attributes = {"n"}}, name), HasSubstr("9007199254740993"));
  const char* huge = R"({"n":123456789012345678901234567890,"v":[1]})";
  EXPECT_THAT(refused(huge, {.attributes = {"n"}}, "a.jsonl"), HasSubstr("line 1: the attribute 'n'"));
  EXPECT_TRUE(read(huge, {.attributes = {"n:string"}}, "a.jsonl").data().attributes[0].values->at(0) ==
              Value("123456789012345678901234567890"s));
}

TEST_F(Tables, TextIsATimestampOnlyIfAllOfItIsTimesAndOneHasAClock) {
  const VectorFile file =
      read("t,d,w,v\n2024-01-02 03:00:00+01:00,2024-01-02,2024-01-02T03:00,[1]\n2024-01-03,,soon,[2]\n",
           {.attributes = {"t", "d", "w"}});
  const std::vector<RowData::Attribute>& found = file.data().attributes;
  EXPECT_THAT((Texts{found[0].type, found[1].type, found[2].type}), ElementsAre("timestamp", "string", "string"));
  EXPECT_THAT(texts_of(found[0].values), ElementsAre("2024-01-02T02:00:00.000000Z", "2024-01-03T00:00:00.000000Z"));
}

TEST_F(Tables, BinaryWord2vecIsReadWithOrWithoutLineBreaks) {
  for (const std::string end : {"", "\n"}) {
    std::string content = "2 3\n";
    content.append("the ").append(f32(three_[0])).append(end).append("caf\u00e9 ").append(f32(three_[1])).append(end);
    const VectorFile file = read(content, {}, "a.bin");
    EXPECT_EQ(rows_of(file), three_);
    EXPECT_THAT(texts_of(file.data().string_ids), ElementsAre("the", "caf\u00e9"));
    EXPECT_THAT(refused(content.substr(0, content.size() - 3), {}, "a.bin"), HasSubstr("truncated: word 2"));
  }
}

TEST_F(Tables, ATableWithALogIsRefusedByName) {
  for (const auto& [mark, name] : {std::pair("_delta_log/0.json", "Delta"), {"metadata/v1.metadata.json", "Iceberg"}}) {
    const Path table = name == "Delta"s ? "d" : "i";
    for (const Path& file : {table / mark, table / "data/a.csv"}) {
      std::filesystem::create_directories((scratch_ / file.string()).parent_path());
      scratch_.write(file.string(), "1,2\n"s);
    }
    for (const Path& path : {table, table / "data", table / "data/*.csv"})
      EXPECT_THAT(message_of([&] { VectorFile::open(scratch_ / path.string(), Role::kBase); }), HasSubstr(name));
  }
}

TEST_F(Tables, IdsAndLabelsAreReadAsProgramsWriteThem) {
  const auto ids = [&](std::string_view content, IdKind kind = IdKind::kAny) {
    return read_any_ids(scratch_.write("ids", content), {.id_kind = kind});
  };
  EXPECT_THAT(ids("1.000000e+03\n1.007000e+03\n").integers, ElementsAre(1000, 1007));
  EXPECT_THAT(ids("My export\n\nID\n7\n").integers, ElementsAre(7));
  EXPECT_THAT(texts_of(ids("uuid\nab-1\n# c\nd\n\ne\n7\n").strings), ElementsAre("ab-1", "# c", "d", "e", "7"));
  EXPECT_THAT(texts_of(ids("name,id\nx,\"a,b\"\ny,c\n").strings), ElementsAre("a,b", "c"));
  EXPECT_THAT(texts_of(ids("7\n", IdKind::kStrings).strings), ElementsAre("7"));
  EXPECT_THAT(message_of([&] { ids("1\n2\nx3\n"); }), HasSubstr("line 3"));
  const auto labels = [&](std::string_view content) {
    return texts_of(read_labels(scratch_.write("labels.csv", content), 2));
  };
  EXPECT_THAT(labels("colour\n\"['red', 'new']\"\n['blue']\n"), ElementsAre("red,new", "blue"));
  EXPECT_THAT(message_of([&] { labels("red\nblue\nred\n"); }), HasSubstr("3 lines for 2"));
  EXPECT_THAT(message_of([&] { labels("{'a': 1}\nb\n"); }), HasSubstr("line 1"));
}

}  // namespace
}  // namespace tiervec::test
