within GTLib;
package Examples "Four engines. Their design points are published ones; their maps are generic"
end Examples;
