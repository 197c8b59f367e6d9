// Lists the public names of Scala, Java and Spark, by which a refusal tells a slip from what Stepwell lacks.
// From the repository's root:
//
//   java -cp "$SPARK_HOME/jars/*" scala.tools.nsc.MainGenericRunner -usejavacp -nc tests/conformance/list_names.scala
import java.nio.file.{Files, Paths}
import scala.reflect.runtime.currentMirror
import scala.reflect.runtime.universe._
import scala.util.Try

def isPlain(name: String) = !name.exists("$<# ".contains(_)) && !name.endsWith("_=")

def members(path: String): Seq[String] = {
  val ty = if (path.endsWith("$")) currentMirror.staticModule(path.init).info else currentMirror.staticClass(path).toType
  val statics = if (ty.typeSymbol.isJava) ty.companion.members else Nil
  val own = (ty.members ++ statics).filter(member => member.isPublic && member.isTerm && !member.isSynthetic)
  val inherited = Set("Any", "Object", "Logging")
  own.filterNot(member => inherited(member.owner.name.toString)).map(_.name.decodedName.toString.trim).toSeq
}

def classes(path: String): Seq[String] = {
  import scala.collection.JavaConverters._
  val folder = path.replace('.', '/') + "/"
  val inJdk = Seq("java.base", "java.sql").map(module => Paths.get(new java.net.URI(s"jrt:/$module/$folder")))
  val jars = sys.props("java.class.path").split(':').filter(_.matches(".*/(scala-library|spark-).*jar"))
  val files = inJdk.filter(Files.exists(_)).flatMap(Files.list(_).iterator.asScala.map(_.getFileName.toString)) ++
    jars.flatMap(new java.util.zip.ZipFile(_).entries.asScala.map(_.getName).filter(_.startsWith(folder)).map(_.drop(folder.length)))
  val names = files.filter(_.matches("[A-Z]\\w*\\.class")).map(_.stripSuffix(".class"))
  names.filter(name => Try(currentMirror.staticClass(s"$path.$name").info).isSuccess && currentMirror.staticClass(s"$path.$name").isPublic)
}

def lines(names: Seq[String]) = names.filter(isPlain).distinct.sorted.grouped(8).map(_.mkString(" ") + "\n").mkString
def write(path: String, text: String) =
  Files.write(Paths.get(path), ("# Written by tests/conformance/list_names.scala.\n" + text).getBytes("UTF-8"))
def under(prefix: String, names: String) = names.split("\\s+").toSeq.map(prefix + _)

val types = under("scala.", "Predef$ Array$ Option Int Long Double Function1 PartialFunction Tuple2 Enumeration") ++
  under("scala.runtime.", "RichInt RichDouble RichChar") ++ under("scala.math.", "package$ BigDecimal BigInt Ordering") ++
  under("scala.util.", "Try Either Random matching.Regex") ++ under("scala.collection.", "Iterator Iterator$") ++
  under("scala.collection.immutable.", "List List$ Vector Range Stream StringOps TreeMap TreeSet") ++
  under("scala.collection.mutable.", "ArrayBuffer ListBuffer HashMap HashSet Queue StringBuilder") ++
  under("java.lang.", "String Integer Long Double Character Math System Throwable Class") ++
  under("java.util.", "ArrayList HashMap Arrays Date UUID regex.Pattern regex.Matcher") ++
  under("java.time.", "LocalDate LocalDateTime ZonedDateTime Instant Duration Period format.DateTimeFormatter") ++
  under("java.", "math.BigDecimal sql.Timestamp text.SimpleDateFormat text.DecimalFormat")
val packages = "scala" +: (under("scala.", "collection.immutable collection.mutable concurrent io math util") ++
  under("java.", "io lang math net nio.file sql text time time.temporal util"))
write("plugins/lib/scala-lang/src/library/real_names.txt", lines(types.flatMap(members) ++ packages.flatMap(classes)))

val spark = under("org.apache.spark.sql.", """SparkSession Dataset Column functions$ RelationalGroupedDataset
  KeyValueGroupedDataset DataFrameNaFunctions DataFrameStatFunctions DataFrameReader DataFrameWriter Row Encoders$
  types.StructType catalog.Catalog""") ++
  under("org.apache.spark.", "SparkContext rdd.RDD rdd.PairRDDFunctions rdd.OrderedRDDFunctions rdd.DoubleRDDFunctions")
val sections = spark.map(path => s"[${path.split('.').last.stripSuffix("$")}]\n${lines(members(path))}")
val sparkPackages = "org.apache.spark" +: under("org.apache.spark.", "rdd sql sql.expressions sql.types")
write("plugins/scala/src/spark_names.txt", sections.mkString + "[classes]\n" + lines(sparkPackages.flatMap(classes)))
