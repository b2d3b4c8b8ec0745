within GTLib;
package Components "The parts of an engine"
end Components;
