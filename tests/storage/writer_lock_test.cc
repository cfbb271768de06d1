// On NFS, another host's writer shows only by its lock on a file, and one of release 0.1.0 only by its name there.
#include "storage/writer_lock.h"

#include <fcntl.h>
#include <sys/file.h>

#include "tests/support/scratch.h"

namespace tiervec {
namespace {

using testing::HasSubstr;

class WriterLocks : public testing::Test {
 protected:
  std::string refusal() const {
    return test::message_of<Error>([&] { const WriterLock lock(scratch_.path()); });
  }
  static bool takes(const File& file) { return ::flock(file.descriptor(), LOCK_EX | LOCK_NB) == 0; }

  test::Scratch scratch_;
};

TEST_F(WriterLocks, AWriterOnAnotherHostIsSeenAndKeptOut) {
  {
    const File theirs(scratch_.write("writer.lock", "process 7 on far\nlocked\n"), O_RDWR);
    ASSERT_TRUE(takes(theirs));
    EXPECT_THAT(refusal(), HasSubstr("is being written by process 7 on far"));
  }
  const WriterLock ours(scratch_.path());  // what a dead writer left is no obstacle
  EXPECT_FALSE(takes(File(scratch_ / "writer.lock", O_RDWR)));
}

TEST_F(WriterLocks, AWriterOfTheFirstReleaseIsSeenAndKeptOut) {
  {
    const File theirs(scratch_.path(), O_RDONLY);
    ASSERT_TRUE(takes(theirs));
    EXPECT_THAT(refusal(), HasSubstr("is being written"));
  }
  {
    const WriterLock ours(scratch_.path());
    EXPECT_FALSE(takes(File(scratch_.path(), O_RDONLY)));
  }
  scratch_.write("writer.lock", "process 7 on a-host-far-away\n");
  EXPECT_THAT(refusal(), HasSubstr("if it has ended, remove"));
}

}  // namespace
}  // namespace tiervec
