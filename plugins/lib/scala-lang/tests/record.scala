// Fills in the answers that are missing from the files under recorded/, with the real compiler:
//
//   java -cp "$SPARK_HOME/jars/*" scala.tools.nsc.MainGenericRunner -usejavacp -nc record.scala recorded/*.scala
//
// A file opens with what all its scripts share, up to the first blank line. Each script then ends in a line
// `//> answer`: its result's toString, the class of what it throws, or that it does not compile.
import java.nio.file.{Files, Paths}
import scala.tools.reflect.{ToolBox, ToolBoxError}

java.util.TimeZone.setDefault(java.util.TimeZone.getTimeZone("UTC"))
val toolBox = scala.reflect.runtime.currentMirror.mkToolBox()

def answer(script: () => Any): String =
  try String.valueOf(script()).replace("\n", "\\n")
  catch { case thrown: Throwable => "throws " + thrown.getClass.getSimpleName.replaceAll("\\$\\d+$", "") }

// Compiling is slow, so scripts go together, and a batch is halved only when it fails.
def answers(shared: String, scripts: Seq[String]): Seq[String] =
  try {
    val methods = scripts.map(script => s"{ def script(): Any = {\n$script\n}; () => script() }")
    toolBox.eval(toolBox.parse(methods.mkString(s"$shared\nList(", ",\n", ")"))).asInstanceOf[List[() => Any]].map(answer)
  } catch {
    case error: ToolBoxError if scripts.size == 1 =>
      println(s"${scripts.head.trim.take(70)}: ${error.message.split('\n').drop(2).mkString(" ").take(150)}")
      Seq("does not compile")
    case _: ToolBoxError => scripts.grouped((scripts.size + 1) / 2).flatMap(answers(shared, _)).toSeq
  }

for (path <- args.map(Paths.get(_))) {
  val Array(shared, body) = new String(Files.readAllBytes(path), "UTF-8").split("\n\n", 2)
  val cases = "(?ms)(.*?)^//>([^\n]*)\n".r.findAllMatchIn(body).map(found => (found.group(1), found.group(2))).toList
  val recorded = cases.filter(_._2.isEmpty).map(_._1).grouped(16).flatMap(answers(shared, _))
  val lines = cases.map { case (script, old) => s"$script//>${if (old.isEmpty) " " + recorded.next() else old}\n" }
  Files.write(path, lines.mkString(shared + "\n\n", "", "").getBytes("UTF-8"))
}
