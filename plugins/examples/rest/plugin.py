"""Adds the format `rest`."""

from rest import RestSink, RestSource
from stepwell import Package

package = Package("rest", namespace="com.example.rest", native_types=True)
package.source("rest")(RestSource)
package.sink("rest")(RestSink)
