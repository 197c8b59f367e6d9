#!/usr/bin/env python3
"""Fill in the missing answers of Scala cases with real Spark.

    record_scala.py FILE.jsonl

Needs `spark-shell` on PATH. A script gets only `sparkSession` of Metalus's context, and its classes and objects
are compiled outside it, where Spark's encoders can see them.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

PRELUDE = """
object Recorder extends Serializable {
  import org.apache.spark.sql.{Dataset, Row}
  import org.json4s._
  def json(value: Any): JValue = value match {
    case null | None => JNull
    case Some(inner) => json(inner)
    case flag: Boolean => JBool(flag)
    case number: java.math.BigDecimal => JDecimal(number)
    case number: BigDecimal => JDecimal(number)
    case number @ (_: Double | _: Float) => JDouble(number.toString.toDouble)
    case number: Number => JInt(number.longValue)
    case time: java.sql.Timestamp => JString(time.toString.stripSuffix(".0"))
    case row: Row => JObject(row.schema.fieldNames.zip(row.toSeq.map(json)).toList)
    case map: collection.Map[_, _] => JObject(map.toList.map { case (key, inner) => key.toString -> json(inner) })
    case items: Array[_] => json(items.toSeq)
    case items: Iterable[_] => JArray(items.toList.map(json))
    case tuple: Product => json(tuple.productIterator.toList)
    case other => JString(other.toString)
  }
  def answer(result: Any): Any = result match {
    case frame: Dataset[_] =>
      val columns = frame.schema.map(field => Map("name" -> field.name, "type" -> field.dataType.catalogString))
      Map("frame" -> Map("columns" -> columns, "rows" -> frame.toDF.collect().map(_.toSeq)))
    case value => Map("value" -> value)
  }
  def record(index: Int, script: () => Any): Unit = {
    val expect = try answer(script()) catch {
      case thrown: Exception => println(s"case $index, error: ${thrown.toString.take(200)}"); Map("error" -> true)
    }
    println(s"\\nANSWER $index ${org.json4s.jackson.JsonMethods.compact(json(expect))}")
  }
}
object pipelineContext { def sparkSession = org.apache.spark.sql.SparkSession.getActiveSession }
for (view <- Seq("customers", "orders", "events"))
  spark.read.parquet(s"tables/$view.parquet").createOrReplaceTempView(view)
"""


# A class or an object at the start of a line, with its body up to a brace at the start of another.
DEFINITION = re.compile(r"^(?:case class|class|object) .*(?:\{\n(?:.*\n)*?\})?$(?<!\{)", re.MULTILINE)


def wrapped(index: int, script: str) -> str:
    imports = re.findall(r"^import (?:org|scala|java)\..*", script, re.MULTILINE)
    classes, body = "\n".join(imports + DEFINITION.findall(script)), DEFINITION.sub("", script)
    definition = f"{classes}\nobject Case{index} extends Serializable {{\ndef run(): Any = {{\n{body}\n}}\n}}"
    return f"{definition}\nRecorder.record({index}, Case{index}.run _)\n"


def main() -> None:
    path = Path(sys.argv[1])
    cases = [json.loads(line) for line in path.read_text().split("\n") if line]
    scripts = [wrapped(index, case["script"]) for index, case in enumerate(cases) if "expect" not in case]
    settings = ["spark.sql.shuffle.partitions=1", "spark.sql.session.timeZone=UTC", "spark.ui.enabled=false"]
    with tempfile.NamedTemporaryFile("w", suffix=".scala") as source, tempfile.TemporaryDirectory() as scratch:
        for index, script in enumerate(scripts):
            scripts[index] = script.replace("TABLES/", "tables/").replace("SCRATCH/", f"{scratch}/{index}/")
        source.write(PRELUDE + "".join(scripts))
        source.flush()
        settings += ["spark.sql.catalogImplementation=in-memory", f"spark.sql.warehouse.dir={scratch}/warehouse"]
        shell = ["spark-shell", "--master", "local[1]", *(f"--conf={setting}" for setting in settings)]
        done = subprocess.run(
            [*shell, "-I", source.name],
            cwd=Path(__file__).resolve().parent,
            env={**os.environ, "SPARK_LOCAL_IP": "127.0.0.1", "TZ": "UTC", "LC_ALL": "C.UTF-8"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            text=True,
            check=True,
        )
    for line in done.stdout.split("\n"):
        if line.startswith("ANSWER "):
            _, index, expect = line.split(" ", 2)
            cases[int(index)]["expect"] = json.loads(expect)
        elif "error:" in line:
            print(line, file=sys.stderr)
    path.write_text("".join(json.dumps(case, ensure_ascii=False, separators=(",", ":")) + "\n" for case in cases))


if __name__ == "__main__":
    main()
